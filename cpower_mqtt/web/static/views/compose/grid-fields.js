// The composer's grid for a table. The tools below it act on the cell that was last tapped.
import { html, useState } from "../../lib/preact.js";
import { Segments } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { toast } from "../../parts/toasts.js";
import * as grids from "./grid.js";
import { ColorPicker } from "./pickers.js";
import { parseRows } from "./spreadsheet.js";
import { asText, textOf, withColor } from "./values.js";

const { TITLE_ROW } = grids;

const Tool = ({ icon, children, ...more }) =>
  html`<button type="button" class="button small" ...${more}>${icon && html`<${Icon} name=${icon} />`}${children}</button>`;

export function TableFields({ bind, choices }) {
  const { value: grid, onChange } = bind("grid");
  const [chosen, setChosen] = useState(null);
  const columns = grids.columnsOf(grid);
  const isChosenThere = chosen && chosen.row < grid.table.length && chosen.column < columns.length;

  function paste(event, row, column) {
    const text = event.clipboardData.getData("text/plain");
    if (!text) return;
    // A spreadsheet also puts a picture of the cells on the clipboard, which the composer must not take.
    event.stopPropagation();
    if (!/[\t\r\n]/.test(text)) return;
    event.preventDefault();
    const rows = parseRows(text);
    const isTooLarge =
      row + rows.length > choices.most_rows || rows.some((cells) => column + cells.length > choices.most_columns);
    if (isTooLarge) {
      const limits = `${choices.most_rows} rows and ${choices.most_columns} columns`;
      toast(`Nothing was pasted: a table holds up to ${limits}.`, "error");
      return;
    }
    onChange(grids.withPasted(grid, row, column, rows));
  }

  // A text field would swallow a line break, so it shows a space for one.
  const field = (label, row, column, text, placeholder) => html`<input aria-label=${label} dir="auto" autocomplete="off"
    value=${text.replaceAll("\n", " ")} placeholder=${placeholder}
    class=${chosen?.row === row && chosen?.column === column && "chosen"}
    onFocus=${() => setChosen({ row, column })} onPaste=${(event) => paste(event, row, column)}
    onInput=${(event) => onChange(grids.withTextAt(grid, row, column, event.target.value))} />`;
  const title = (column, index) =>
    field(`Title of column ${index + 1}`, TITLE_ROW, index, asText(column.title), "No title");
  function cell(cells, row, column) {
    const content = grids.cellIn(cells, columns, column);
    return field(`Row ${row + 1}, column ${column + 1}`, row, column, textOf(content), content?.icon);
  }

  return html`
    <p class="hint">Type into the cells, or paste rows from a spreadsheet into one.</p>
    <div class="cells" role="group" aria-label="Table" style=${{ "--columns": String(columns.length) }}>
      <div class="titles">${columns.map(title)}</div>
      ${grid.table.map((cells, row) => html`<div>${columns.map((_, column) => cell(cells, row, column))}</div>`)}
    </div>
    <div class="row">
      <${Tool} icon="plus" disabled=${grid.table.length >= choices.most_rows}
        onClick=${() => onChange(grids.withNewRow(grid))}>Add a row<//>
      <${Tool} icon="plus" disabled=${columns.length >= choices.most_columns}
        onClick=${() => onChange(grids.withNewColumn(grid))}>Add a column<//>
      ${
        grid.table.length > 1 &&
        !grids.hasTitles(grid) &&
        html`<${Tool} onClick=${() => onChange(grids.withFirstRowAsTitles(grid))}>Use row 1 as titles<//>`
      }
    </div>
    ${isChosenThere && html`<${CellTools} grid=${grid} onChange=${onChange} colors=${choices.colors} ...${chosen} />`}
  `;
}

function CellTools({ grid, onChange, colors, row, column }) {
  const [wantedScope, setScope] = useState("row");
  const columns = grids.columnsOf(grid);
  const isTitle = row === TITLE_ROW;
  const cell = !isTitle && grids.cellIn(grid.table[row], columns, column);
  const scopes = {
    cell: {
      name: "this cell",
      color: cell?.color,
      paint: (color) => grids.withCell(grid, row, column, withColor(cell, color)),
    },
    row: {
      name: `row ${row + 1}`,
      color: grid.row_colors?.[row],
      paint: (color) => grids.withRowColor(grid, row, color),
    },
    column: {
      name: `column ${column + 1}`,
      color: columns[column].color,
      paint: (color) => grids.withColumnKey(grid, column, "color", color),
    },
  };
  const scope = scopes[isTitle ? "column" : wantedScope];
  const options = [
    ["cell", "This cell"],
    ["row", `Row ${row + 1}`],
    ["column", `Column ${column + 1}`],
  ];
  return html`<div class="inner stack" role="group" aria-label="Chosen cell">
    ${!isTitle && html`<${Segments} label="Give a colour to" options=${options} value=${wantedScope} onChange=${setScope} />`}
    <${ColorPicker} label="Colour of ${scope.name}" colors=${colors} value=${scope.color}
      onChange=${(color) => onChange(scope.paint(color))} />
    <div class="row">
      ${!isTitle && html`<${Tool} onClick=${() => onChange(grids.withoutRow(grid, row))}>Remove row ${row + 1}<//>`}
      <${Tool} disabled=${columns.length === 1} onClick=${() => onChange(grids.withoutColumn(grid, column))}>
        Remove column ${column + 1}
      <//>
    </div>
  </div>`;
}
