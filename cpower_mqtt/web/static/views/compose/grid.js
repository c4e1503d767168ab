// Edits a grid, which is a payload's `table`, `columns` and `row_colors` as they were written. Each function returns a
// new grid in which all else is untouched: a row stays a list or an object, and a cell keeps its icon and colour.
import { replaceAt } from "../../lib/data.js";
import { asText, isBlank, isObject, textOf, withKey, withText } from "./values.js";

export const TITLE_ROW = -1;

// The keys of the first row that is an object, which the bridge shows where `columns` names none.
function firstKeys({ table }) {
  const first = table.find((row) => isObject(row) && Object.keys(row).length > 0);
  return Object.keys(first ?? {});
}

function widthOf(grid) {
  const lengths = grid.table.filter(Array.isArray).map((row) => row.length);
  return grid.columns?.length || Math.max(1, firstKeys(grid).length, ...lengths);
}

// Returns each column as an object. It has a `key` if any row is an object.
export function columnsOf(grid) {
  const keys = firstKeys(grid);
  return Array.from({ length: widthOf(grid) }, (_, index) => {
    const written = grid.columns?.[index];
    const column = isObject(written) ? written : withKey({}, "key", written);
    return withKey(column, "key", column.key ?? keys[index]);
  });
}

// Columns that say nothing are left out.
function withColumns(grid, columns) {
  const saysSomething = columns.some((column) => Object.keys(column).length > 0);
  if (saysSomething) return { ...grid, columns };
  const table = grid.table.map((row) => (Array.isArray(row) ? row.slice(0, columns.length) : row));
  return withKey({ ...grid, table }, "columns", null);
}

export function withColumnKey(grid, index, key, value) {
  const columns = columnsOf(grid);
  return withColumns(grid, replaceAt(columns, index, withKey(columns[index], key, value)));
}

const padded = (list, length, filler) => [...list, ...Array(Math.max(0, length - list.length)).fill(filler)];

// `columns` is the result of `columnsOf`.
export const cellIn = (row, columns, index) => (Array.isArray(row) ? row[index] : row[columns[index].key]);

export function withCell(grid, rowIndex, index, cell) {
  const row = grid.table[rowIndex];
  let changed;
  if (Array.isArray(row)) changed = replaceAt(padded(row, index + 1, ""), index, cell);
  else changed = { ...row, [columnsOf(grid)[index].key]: cell };
  return { ...grid, table: replaceAt(grid.table, rowIndex, changed) };
}

// The row may be TITLE_ROW.
export function withTextAt(grid, rowIndex, index, text) {
  if (rowIndex === TITLE_ROW) return withColumnKey(grid, index, "title", text);
  const cell = cellIn(grid.table[rowIndex], columnsOf(grid), index);
  return withCell(grid, rowIndex, index, withText(cell, text));
}

function withRowColors(grid, colors) {
  const length = colors.findLastIndex((color) => !isBlank(color)) + 1;
  return withKey(grid, "row_colors", length > 0 ? colors.slice(0, length) : null);
}

export function withRowColor(grid, rowIndex, color) {
  const colors = padded(grid.row_colors ?? [], rowIndex + 1, null);
  return withRowColors(grid, replaceAt(colors, rowIndex, color || null));
}

export const withNewRow = (grid) => ({ ...grid, table: [...grid.table, Array(widthOf(grid)).fill("")] });

export function withoutRow(grid, rowIndex) {
  const shorter = { ...grid, table: replaceAt(grid.table, rowIndex) };
  return withRowColors(shorter, replaceAt(grid.row_colors ?? [], rowIndex));
}

function freeKey({ table }) {
  let number = 1;
  while (table.some((row) => `column_${number}` in row)) number += 1;
  return `column_${number}`;
}

export function withNewColumn(grid) {
  const columns = columnsOf(grid);
  const key = grid.table.some(isObject) ? freeKey(grid) : null;
  const table = grid.table.map((row) => {
    if (isObject(row)) return { ...row, [key]: "" };
    const isHeading = row.length === 1 && columns.length > 1;
    return isHeading ? row : padded(row, columns.length + 1, "");
  });
  return withColumns({ ...grid, table }, [...columns, withKey({}, "key", key)]);
}

export function withoutColumn(grid, index) {
  const columns = columnsOf(grid);
  const table = grid.table.map((row) => {
    if (isObject(row)) return withKey(row, columns[index].key, null);
    const isHeading = row.length === 1;
    return isHeading ? row : replaceAt(row, index);
  });
  return withColumns({ ...grid, table }, replaceAt(columns, index));
}

export function withFirstRowAsTitles(grid) {
  const columns = columnsOf(grid);
  const titled = columns.map((column, index) =>
    withKey(column, "title", textOf(cellIn(grid.table[0], columns, index))),
  );
  return withColumns(withoutRow(grid, 0), titled);
}

export const hasTitles = (grid) => columnsOf(grid).some((column) => asText(column.title) !== "");

// Writes rows of text over the cells from the given one on, as a spreadsheet does. The grid grows to hold them.
export function withPasted(grid, top, left, rows) {
  let result = grid;
  const width = left + Math.max(...rows.map((row) => row.length));
  while (result.table.length < Math.max(1, top + rows.length)) result = withNewRow(result);
  while (widthOf(result) < width) result = withNewColumn(result);
  rows.forEach((row, down) => {
    row.forEach((text, across) => {
      result = withTextAt(result, top + down, left + across, text);
    });
  });
  return result;
}
