// Form controls with their labels. Each takes a `value`, and calls `onChange` with the new one.
import { html, useId } from "../lib/preact.js";

// An option is [value, label], or a string that is both.
const pairs = (options) => options.map((option) => (Array.isArray(option) ? option : [option, option]));

// `control` draws the control, given the attributes that tie it to the label and the hint.
function Field({ label, hint, control }) {
  const id = useId();
  return html`<div class="field">
    <label for=${id}>${label}</label>
    ${control({ id, "aria-describedby": hint && `${id}-hint` })}
    ${hint && html`<p class="hint" id="${id}-hint">${hint}</p>`}
  </div>`;
}

// With `rows` it is a text area. Any other props become attributes of the element.
export function Input({ label, hint, value, onChange, ...more }) {
  const Tag = more.rows ? "textarea" : "input";
  const control = (labelling) =>
    html`<${Tag} autocomplete="off" autocapitalize="off" spellcheck=${false} value=${value ?? ""}
      onInput=${(event) => onChange(event.target.value)} ...${labelling} ...${more} />`;
  return html`<${Field} label=${label} hint=${hint} control=${control} />`;
}

export function Select({ label, hint, value, onChange, options }) {
  const control = (labelling) =>
    html`<select value=${value ?? ""} onChange=${(event) => onChange(event.target.value)} ...${labelling}>
      ${pairs(options).map(([key, text]) => html`<option key=${key} value=${key}>${text}</option>`)}
    </select>`;
  return html`<${Field} label=${label} hint=${hint} control=${control} />`;
}

// Radio buttons that look like one row of joined buttons.
export function Segments({ label, value, onChange, options, isLabelHidden }) {
  const name = useId();
  return html`<fieldset class="field">
    <legend class=${isLabelHidden && "unseen"}>${label}</legend>
    <div class="segments">
      ${pairs(options).map(
        ([key, text]) =>
          html`<label key=${key}>
            <input type="radio" name=${name} checked=${key === value} onChange=${() => onChange(key)} />
            <span>${text}</span>
          </label>`,
      )}
    </div>
  </fieldset>`;
}

export const Switch = ({ label, value, onChange, isLabelHidden, ...more }) =>
  html`<label class="switch" title=${isLabelHidden && label}>
    <input type="checkbox" role="switch" checked=${Boolean(value)}
      onChange=${(event) => onChange(event.target.checked)} ...${more} />
    <span class=${isLabelHidden && "unseen"}>${label}</span>
  </label>`;
