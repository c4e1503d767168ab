// Edits a route's payload as rows of { key, text, isJson }. `text` is a template, or with `isJson` a list or an object
// of templates, such as a table. A single row without a key stands for the whole payload.
import { replaceAt } from "../../lib/data.js";
import { html } from "../../lib/preact.js";
import { Switch } from "../../parts/fields.js";
import { Icon, IconButton } from "../../parts/icon.js";

const PHONE_LINE = 22; // characters that a line of a narrow screen holds, given that it breaks between words
const MOST_LINES = 12;

// How many lines a text area needs to show all of a template.
export function linesFor(text) {
  const lines = (text ?? "").split("\n").map((line) => Math.max(1, Math.ceil(line.length / PHONE_LINE)));
  const total = lines.reduce((sum, count) => sum + count);
  return Math.min(MOST_LINES, total);
}

function rowOf(key, value) {
  if (typeof value === "string") return { key, text: value, isJson: false };
  return { key, text: JSON.stringify(value, null, 1), isJson: true };
}

export function rowsOf(payload) {
  if (payload === undefined) return [];
  const hasKeys = typeof payload === "object" && !Array.isArray(payload) && Object.keys(payload).length > 0;
  if (hasKeys) return Object.entries(payload).map(([key, value]) => rowOf(key, value));
  return [rowOf("", payload)];
}

function contentOf({ key, text, isJson }) {
  if (!isJson) return text;
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`${key || "payload"}: is not valid JSON. ${error.message}`);
  }
}

// Returns null without rows, and throws if the rows make no payload. An empty template counts, since it empties what
// it is sent to. Among several rows, one without a key is the text, unless it is empty too.
export function payloadOf(rows) {
  if (rows.length === 0) return null;
  const used = rows.filter(({ key, text }) => key || text);
  if (used.length === 0) return "";
  if (used.length === 1 && !used[0].key) return contentOf(used[0]);
  const entries = used.map((row) => [row.key.trim() || "text", contentOf(row)]);
  const keys = entries.map(([key]) => key);
  const repeated = keys.find((key, index) => keys.indexOf(key) < index);
  if (repeated) throw new Error(`the payload has the key ${repeated} twice`);
  return Object.fromEntries(entries);
}

function hintFor(rows) {
  if (rows.length === 0) return "The message passes through.";
  if (rows.every(({ key, text }) => !key && !text))
    return "An empty payload is sent. Remove it to pass the message on.";
  return "Templates have value, value_json, topic, values and history.";
}

// `keys` are suggested while a key is typed.
export function Payload({ keys, value: rows, onChange }) {
  const addRow = () => onChange([...rows, rowOf("", "")]);
  return html`<fieldset class="field">
    <legend>Payload</legend>
    ${rows.map((row, index) => {
      const change = (changes) => onChange(replaceAt(rows, index, { ...row, ...changes }));
      const mayBeJson = row.isJson || /^\s*(\[|\{\s*")/.test(row.text);
      return html`<div class="pair">
        <input class="mono" aria-label="Key ${index + 1}" list="keys" autocapitalize="off" value=${row.key}
          placeholder=${rows.length > 1 ? "text" : "The whole payload"}
          onInput=${(event) => change({ key: event.target.value })} />
        <${IconButton} icon="close" label="Remove key ${index + 1}" onClick=${() => onChange(replaceAt(rows, index))} />
        <textarea class="mono" aria-label="Template ${index + 1}" autocapitalize="off" spellcheck=${false}
          rows=${linesFor(row.text)} placeholder="Empty" value=${row.text}
          onInput=${(event) => change({ text: event.target.value })} />
        ${
          mayBeJson &&
          html`<${Switch} label="A list or object, in JSON" value=${row.isJson}
            onChange=${(isJson) => change({ isJson })} />`
        }
      </div>`;
    })}
    <datalist id="keys">${keys.map((key) => html`<option value=${key} />`)}</datalist>
    <div class="row apart">
      <p class="hint grow">${hintFor(rows)}</p>
      <button type="button" class="button small" onClick=${addRow}><${Icon} name="plus" />Add a key</button>
    </div>
  </fieldset>`;
}
