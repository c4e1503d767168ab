// Reads the text that a spreadsheet puts on the clipboard: a line for each row, with tabs between the cells.

// A cell that holds a tab, a line break or a quote comes in quotes, with its own quotes doubled. Quotes that do not
// enclose a whole cell are part of its text.
const CELL = /(?:"((?:[^"]|"")*)"|([^\t\n]*))(\t|\n|$)/gy;

// Returns a list of rows, each a list of texts.
export function parseRows(clipboardText) {
  const text = clipboardText.replace(/\r\n?/g, "\n").replace(/\n+$/, "");
  const rows = [[]];
  for (const [, quoted, plain, separator] of text.matchAll(CELL)) {
    rows.at(-1).push(plain ?? quoted.replaceAll('""', '"'));
    if (separator === "") break;
    if (separator === "\n") rows.push([]);
  }
  return rows;
}
