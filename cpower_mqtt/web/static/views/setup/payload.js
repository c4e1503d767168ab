// Edits a route's payload as rows of [key, template]. A single row without a key stands for the whole payload.
import { replaceAt } from "../../lib/data.js";
import { html } from "../../lib/preact.js";
import { Icon, IconButton } from "../../parts/icon.js";

export function rowsOf(payload) {
  if (payload === undefined) return [];
  if (typeof payload === "object" && !Array.isArray(payload)) return Object.entries(payload);
  return [["", payload]];
}

// Returns null if no row has a template. Among several rows, one without a key is the text.
export function payloadOf(rows) {
  const filled = rows.filter(([, template]) => template !== "");
  if (filled.length === 0) return null;
  const [firstKey, firstTemplate] = filled[0];
  if (filled.length === 1 && !firstKey) return firstTemplate;
  return Object.fromEntries(filled.map(([key, template]) => [key || "text", template]));
}

// `keys` are suggested while a key is typed.
export function Payload({ keys, value: rows, onChange }) {
  const replaceRow = (index, ...newRows) => onChange(replaceAt(rows, index, ...newRows));
  const addRow = () => onChange([...rows, ["", ""]]);
  const hint = rows.length
    ? "Templates have value, value_json, topic, values and history."
    : "The message passes through.";
  return html`<fieldset class="field">
    <legend>Payload</legend>
    ${rows.map(([key, value], index) => {
      const isNested = typeof value !== "string";
      return html`<div class="pair">
        <input class="mono" aria-label="Key ${index + 1}" list="keys" placeholder=${rows.length > 1 ? "text" : "All"}
          autocapitalize="off" value=${key} onInput=${(event) => replaceRow(index, [event.target.value, value])} />
        <input class="mono" aria-label="Template ${index + 1}" autocapitalize="off" spellcheck=${false}
          readonly=${isNested} title=${isNested && "Edit a list or an object in the file"}
          value=${isNested ? JSON.stringify(value) : value}
          onInput=${(event) => replaceRow(index, [key, event.target.value])} />
        <${IconButton} icon="close" label="Remove key ${index + 1}" onClick=${() => replaceRow(index)} />
      </div>`;
    })}
    <datalist id="keys">${keys.map((key) => html`<option value=${key} />`)}</datalist>
    <div class="row apart">
      <p class="hint grow">${hint}</p>
      <button type="button" class="button small" onClick=${addRow}><${Icon} name="plus" />Add a key</button>
    </div>
  </fieldset>`;
}
