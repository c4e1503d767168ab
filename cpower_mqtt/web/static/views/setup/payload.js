// A route's payload as rows of key and template. One row without a key is the whole payload.
import { html } from "../../lib/preact.js";
import { Icon, IconButton } from "../../parts/icon.js";

export function rowsOf(payload) {
  if (payload === undefined) return [];
  return typeof payload === "object" && !Array.isArray(payload) ? Object.entries(payload) : [["", payload]];
}

export function payloadOf(rows) {
  const filled = rows.filter(([, value]) => value !== "");
  if (filled.length === 1 && !filled[0][0]) return filled[0][1];
  return filled.length ? Object.fromEntries(filled.map(([key, value]) => [key || "text", value])) : null;
}

export function Payload({ keys, value: rows, onChange }) {
  const replace = (at, ...row) => onChange([...rows.slice(0, at), ...row, ...rows.slice(at + 1)]);
  return html`<fieldset class="field">
    <legend>Payload</legend>
    ${rows.map(([key, value], at) => {
      const isNested = typeof value !== "string";
      return html`<div class="pair">
        <input class="mono" aria-label="Key ${at + 1}" list="keys" placeholder=${rows.length > 1 ? "text" : "All"}
          autocapitalize="off" value=${key} onInput=${(event) => replace(at, [event.target.value, value])} />
        <input class="mono" aria-label="Template ${at + 1}" autocapitalize="off" spellcheck=${false} readonly=${isNested}
          title=${isNested && "Edit a list or an object in the file"} value=${isNested ? JSON.stringify(value) : value}
          onInput=${(event) => replace(at, [key, event.target.value])} />
        <${IconButton} icon="close" label="Remove key ${at + 1}" onClick=${() => replace(at)} />
      </div>`;
    })}
    <datalist id="keys">${keys.map((key) => html`<option value=${key} />`)}</datalist>
    <div class="row apart">
      <p class="hint grow">${rows.length ? "Templates have value, value_json, topic, values and history." : "The message passes through."}</p>
      <button type="button" class="button small" onClick=${() => onChange([...rows, ["", ""]])}><${Icon} name="plus" />Add a key</button>
    </div>
  </fieldset>`;
}
