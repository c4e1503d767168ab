// The composer's fields for how content looks.
import { html } from "../../lib/preact.js";
import { labelFor } from "../../lib/words.js";
import { Input } from "../../parts/fields.js";
import { hasText } from "./draft.js";
import { Choice, ColorPicker, labelled, orDefault } from "./pickers.js";

const LETTERINGS = [
  ["card", "The card's font"],
  ["bitmap", "Drawn by the bridge"],
];
const SUMMARIES = { list: "Style of all items", table: "Style of the table", windows: "Style of all windows" };

export function StyleFields({ draft, bind, choices }) {
  const sizes = choices.sizes.map((size) => [size, `${size} pixels`]);
  const colorPicker = (label, key) => html`<${ColorPicker} label=${label} colors=${choices.colors} ...${bind(key)} />`;
  const select = (label, key, options) =>
    html`<${Choice} label=${label} options=${orDefault(options)} ...${bind(key)} />`;
  const effectAndSize = html`<div class="columns">
    ${select("Effect", "effect", labelled(choices.effects))}
    ${select("Size", "size", sizes)}
  </div>`;
  // Only the plainest form has room to show these two at once.
  const isPlain = Boolean(draft.kind) && hasText(draft);
  return html`
    ${isPlain && effectAndSize}
    <details>
      <summary>${SUMMARIES[draft.extra] ?? "More style"}</summary>
      <div class="stack">
        ${!isPlain && effectAndSize}
        ${!hasText(draft) && colorPicker("Colour", "color")}
        ${draft.icon && colorPicker("Icon colour", "icon_color")}
        ${["bar", "chart"].includes(draft.extra) && colorPicker(`${labelFor(draft.extra)} colour`, "bar_color")}
        ${colorPicker("Background", "background")}
        <div class="columns">
          ${select("Horizontal position", "align", labelled(["left", "center", "right"]))}
          ${select("Vertical position", "valign", labelled(["top", "middle", "bottom"]))}
        </div>
        <div class="columns">
          <${Input} label="Speed" inputmode="numeric" placeholder="0 is fastest" ...${bind("speed")} />
          ${select("Lettering", "render", LETTERINGS)}
        </div>
      </div>
    </details>
  `;
}
