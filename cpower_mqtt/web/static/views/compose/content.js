// The composer's form for what to show, and in which style. Each control edits one key of the draft (see draft.js).
import { html } from "../../lib/preact.js";
import { labelFor } from "../../lib/words.js";
import { Input, Segments, Select, Switch } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { ColorPicker, IconPicker } from "./pickers.js";

const labelled = (names) => names.map((name) => [name, labelFor(name)]);
const orDefault = (options) => [["", "Default"], ...options];

export function ContentForm({ draft, bind, choices, onFile }) {
  const ExtraFields = EXTRA_FIELDS[draft.extra];
  const sizes = choices.sizes.map((size) => [size, `${size} pixels`]);
  const colorPicker = (label, key) => html`<${ColorPicker} label=${label} colors=${choices.colors} ...${bind(key)} />`;
  const select = (label, key, options) =>
    html`<${Select} label=${label} options=${orDefault(options)} ...${bind(key)} />`;
  return html`<section class="card stack" aria-label="Content">
    <${Input} label="Text" rows="2" dir="auto" ...${bind("text")} />
    ${colorPicker("Colour", "color")}
    <${IconPicker} ...${bind("icon")} />
    <${Segments} label="With" options=${labelled(Object.keys(EXTRA_FIELDS))} ...${bind("extra")} />
    <${ExtraFields} draft=${draft} bind=${bind} onFile=${onFile} />
    <div class="columns">
      ${select("Effect", "effect", labelled(choices.effects))}
      ${select("Size", "size", sizes)}
    </div>
    <details>
      <summary>More style</summary>
      <div class="stack">
        ${draft.icon && colorPicker("Icon colour", "icon_color")}
        ${["bar", "chart"].includes(draft.extra) && colorPicker(`${labelFor(draft.extra)} colour`, "bar_color")}
        ${colorPicker("Background", "background")}
        <div class="columns">
          ${select("Across", "align", labelled(["left", "center", "right"]))}
          ${select("Down", "valign", labelled(["top", "middle", "bottom"]))}
        </div>
        <div class="columns">
          <${Input} label="Speed" type="number" min="0" max="100" placeholder="0 is fastest" ...${bind("speed")} />
          ${select("Lettering", "render", [
            ["card", "The card's font"],
            ["bitmap", "Drawn by the bridge"],
          ])}
        </div>
      </div>
    </details>
  </section>`;
}

const FITS = ["contain", "enlarge", "cover", "stretch", "none"];

const PictureFields = ({ draft, bind, onFile }) => html`
  <label class="drop">
    <input class="unseen" type="file" accept="image/*" onChange=${(event) => onFile(event.target.files[0])} />
    <${Icon} name="picture" /><span class="clipped">${draft.file ?? "Drop a picture, or choose one"}</span>
  </label>
  <${Select} label="Fit" options=${orDefault(labelled(FITS))} ...${bind("fit")} />
  ${draft.image?.startsWith("data:image/gif") && html`<${Switch} label="Animate" ...${bind("animate")} />`}
`;

const BarFields = ({
  draft,
  bind,
}) => html`<${Input} label="Progress: ${draft.progress}%" type="range" min="0" max="100"
  style=${{ "--filled": `${draft.progress}%` }} value=${draft.progress}
  onChange=${(percent) => bind("progress").onChange(Number(percent))} />`;

const ChartFields = ({ bind }) => html`
  <${Input} label="Numbers" ...${bind("chart")} />
  <${Segments} label="Drawn as" options=${[["bar", "Bars"], ["line", "A line"]]} ...${bind("chart_type")} value=${bind("chart_type").value ?? "bar"} />
`;

const CLOCK_FACES = [
  ["time", "The time"],
  ["seconds", "The time with seconds"],
  ["date", "The date"],
  ["datetime", "Date and time"],
  ["format", "A format of my own"],
];

const ClockFields = ({ draft, bind }) => html`<div class="columns">
  <${Select} label="Shows" options=${CLOCK_FACES} ...${bind("clock")} />
  ${draft.clock === "format" && html`<${Input} label="Format" placeholder="%a %H:%M" ...${bind("format")} />`}
</div>`;

const TimerFields = ({ draft, bind }) => html`
  <${Segments} label="Counts" options=${[["countdown", "Down"], ["since", "Up"]]} ...${bind("timer")} />
  ${
    draft.timer === "countdown"
      ? html`<${Input} label="For, or until" hint="Such as 90, 5m or 2030-12-24T17:30" ...${bind("countdown")} />`
      : html`<${Input} label="Since" type="datetime-local" ...${bind("since")} />`
  }
`;

// The fields for each kind of content that can go with the text.
const EXTRA_FIELDS = {
  none: () => null,
  picture: PictureFields,
  bar: BarFields,
  chart: ChartFields,
  clock: ClockFields,
  timer: TimerFields,
};
