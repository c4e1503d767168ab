// The composer's controls for choosing a colour, an icon or one of a list.
import { post } from "../../lib/api.js";
import { useLatest } from "../../lib/hooks.js";
import { html, useId, useState } from "../../lib/preact.js";
import { labelFor } from "../../lib/words.js";
import { Input, Select } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { asText } from "./values.js";

export const labelled = (names) => names.map((name) => [name, labelFor(name)]);
export const orDefault = (options) => [["", "Default"], ...options];

// A menu that also offers its present value, since a payload may have a spelling that the options lack.
export function Choice({ value, options, ...more }) {
  const text = asText(value);
  const isListed = options.some(([key]) => String(key) === text);
  return html`<${Select} value=${text} options=${isListed ? options : [...options, [text, text]]} ...${more} />`;
}

// `colors` maps each name to [red, green, blue]. The value is a name, "#rrggbb", or "" for the default. A colour in
// any other spelling is named below the swatches.
export function ColorPicker({ label, colors, value: color, onChange }) {
  const group = useId();
  const value = asText(color);
  const isCustom = /^#[0-9a-f]{6}$/i.test(value);
  const hasSwatch = isCustom || value === "" || Object.hasOwn(colors, value);
  return html`<fieldset class="field">
    <legend>${label}</legend>
    <div class="swatches">
      ${["", ...Object.keys(colors)].map((name) => {
        const title = labelFor(name || "default");
        const style = name && { "--swatch": `rgb(${colors[name]})` };
        return html`<input type="radio" name=${group} aria-label=${title} title=${title} class=${!name && "default"}
          style=${style} checked=${name === value} onChange=${() => onChange(name)} />`;
      })}
      <input type="color" aria-label="Another colour" title="Another colour" class=${isCustom && "chosen"}
        style=${isCustom && { "--swatch": value }} value=${isCustom ? value : "#ff8000"}
        onInput=${(event) => onChange(event.target.value)} />
    </div>
    ${!hasSwatch && html`<p class="hint">Set to ${value}</p>`}
  </fieldset>`;
}

const searchIcons = (words) => (words ? post("icons", { words }) : {});

export function IconPicker({ value: icon, onChange }) {
  const value = asText(icon);
  const [words, setWords] = useState("");
  const found = useLatest(searchIcons, words.trim()).value?.icons;
  return html`<div class="stack tight">
    <${Input} label="Icon" type="search" placeholder="Search: bell, weather, car…"
      value=${words} onChange=${setWords} />
    ${found?.length === 0 && html`<p class="hint" role="status">No icon has such a name. The names are English.</p>`}
    ${
      found?.length > 0 &&
      html`<div class="icon-choices">
        ${found.map(
          ([name, glyph]) =>
            html`<button key=${name} type="button" class="icon-button" aria-label=${name} title=${name}
              aria-pressed=${name === value} onClick=${() => onChange(name === value ? "" : name)}>
              <span class="glyph" aria-hidden="true">${glyph}</span>
            </button>`,
        )}
      </div>`
    }
    ${
      value &&
      html`<div class="row">
        <button type="button" class="button small" aria-label="Remove ${value}" onClick=${() => onChange("")}>
          ${value}<${Icon} name="close" />
        </button>
      </div>`
    }
  </div>`;
}
