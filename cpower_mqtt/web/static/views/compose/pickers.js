// The composer's controls for choosing a colour and an icon.
import { post } from "../../lib/api.js";
import { useLatest } from "../../lib/hooks.js";
import { html, useId, useState } from "../../lib/preact.js";
import { labelFor } from "../../lib/words.js";
import { Input } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";

// `colors` maps each name to [red, green, blue]. The value is a name, "#rrggbb", or "" for the default.
export function ColorPicker({ label, colors, value = "", onChange }) {
  const group = useId();
  const isCustom = value.startsWith("#");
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
  </fieldset>`;
}

const searchIcons = (words) => (words ? post("icons", { words }) : {});

export function IconPicker({ value, onChange }) {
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
