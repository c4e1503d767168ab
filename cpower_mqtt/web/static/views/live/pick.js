// How a picked field or list is shown. A pick is the `Pick` of web/picking/templates.py.
import { html } from "../../lib/preact.js";
import { Input, Select, Switch } from "../../parts/fields.js";
import { IconPicker } from "../compose/pickers.js";

const FIRST_COLUMNS = 3; // as many as most signs have room for
const USUAL_DECIMALS = [0, 1, 2, 3];

// Returns the pick for a node that was tapped. The label, the unit and the rounding of the pick before stay.
export function pickOf(node, before) {
  if (node.columns) return { path: node.path, columns: node.columns.slice(0, FIRST_COLUMNS) };
  const decimals = node.kind === "number" ? before?.decimals : null;
  return { path: node.path, decimals, label: before?.label, unit: before?.unit };
}

// ["ENERGY", "Power"] gives "ENERGY › Power".
export function describePath(path) {
  if (!path?.length) return "The whole message";
  return path.map((step) => (typeof step === "number" ? `Item ${step + 1}` : step)).join(" › ");
}

// `node` is the pick's place in the message, if there is a message and it has that place.
export function FieldOptions({ pick, node, icon, onChange, onIcon }) {
  const bind = (key) => ({ value: pick[key], onChange: (value) => onChange({ ...pick, [key]: value }) });
  const isRounded = pick.decimals != null;
  const choices = new Set([...USUAL_DECIMALS, pick.decimals ?? 0]);
  const roundings = [...choices].map((count) => [String(count), `To ${(10 ** -count).toFixed(count)}`]);
  return html`
    <${Input} label="Label" placeholder="None" hint="It stands before the value." ...${bind("label")} />
    <div class="columns">
      ${
        (isRounded || node?.kind !== "text") &&
        html`<${Select} label="Rounding" options=${[["", "None"], ...roundings]} value=${String(pick.decimals ?? "")}
          onChange=${(count) => onChange({ ...pick, decimals: count === "" ? null : Number(count) })} />`
      }
      <${Input} label="Unit" placeholder="None" ...${bind("unit")} />
    </div>
    <${IconPicker} value=${icon} onChange=${onIcon} />
  `;
}

export function ColumnOptions({ pick, node, onChange }) {
  const offered = [...new Set([...(node?.columns ?? []), ...pick.columns])];
  if (!offered.length) return html`<p class="hint">Each item of the list is a row.</p>`;
  const labelOf = (column) => (typeof column === "number" ? `Column ${column + 1}` : column);
  function toggle(column, isOn) {
    const others = pick.columns.filter((other) => other !== column);
    onChange({ ...pick, columns: isOn ? [...others, column] : others });
  }
  return html`<fieldset class="field column-choices">
    <legend>Columns</legend>
    ${offered.map((column) => {
      const isOn = pick.columns.includes(column);
      return html`<${Switch} key=${column} label=${labelOf(column)} value=${isOn}
        disabled=${isOn && pick.columns.length === 1} onChange=${(isChosen) => toggle(column, isChosen)} />`;
    })}
    <p class="hint">From the left: ${pick.columns.map(labelOf).join(", ")}. One that you switch on comes last.</p>
  </fieldset>`;
}
