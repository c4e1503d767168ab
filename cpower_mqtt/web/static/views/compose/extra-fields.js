// The composer's fields for what goes beside the text: a picture, a bar, a chart, a clock or a timer.
import { html } from "../../lib/preact.js";
import { Input, Segments, Switch } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { Choice, labelled, orDefault } from "./pickers.js";
import { asText, isNumeric } from "./values.js";

const FITS = ["contain", "enlarge", "cover", "stretch", "none"];
const LONGEST_PICTURE_NAME = 200; // anything longer is the picture's own data

function pictureName({ file, image }) {
  if (file) return file;
  if (!image) return "Drop a picture, or choose one";
  const isName = typeof image === "string" && !image.startsWith("data:") && image.length <= LONGEST_PICTURE_NAME;
  return isName ? image : "Replace the picture";
}

function PictureFields({ draft, bind, onFile }) {
  const mayMove = draft.animate !== undefined || /^data:image\/gif|\.gif$/i.test(asText(draft.image));
  return html`
    <label class="drop">
      <input class="unseen" type="file" accept="image/*" onChange=${(event) => onFile(event.target.files[0])} />
      <${Icon} name="picture" /><span class="clipped">${pictureName(draft)}</span>
    </label>
    <${Choice} label="Fit" options=${orDefault(labelled(FITS))} ...${bind("fit")} />
    ${mayMove && html`<${Switch} label="Animate" ...${bind("animate")} />`}
  `;
}

function BarFields({ draft, bind }) {
  const isPercentage = (value) => isNumeric(asText(value)) && value >= 0 && value <= 100;
  // A slider cannot show a word such as "unknown". The opened value decides, so that the field stays while typing.
  if (!isPercentage(draft.opened?.payload?.progress ?? 0)) {
    return html`<${Input} label="Progress in percent" ...${bind("progress")} />`;
  }
  return html`<${Input} label="Progress: ${draft.progress}%" type="range" min="0" max="100"
    style=${{ "--filled": `${draft.progress}%` }} value=${draft.progress}
    onChange=${(percent) => bind("progress").onChange(Number(percent))} />`;
}

const ChartFields = ({ draft, bind }) => html`
  <${Input} label="Numbers" ...${bind("chart")} />
  <${Segments} label="Drawn as" options=${[["bar", "Bars"], ["line", "A line"]]} ...${bind("chart_type")}
    value=${draft.chart_type ?? "bar"} />
`;

const CLOCK_FACES = [
  ["time", "The time"],
  ["seconds", "The time with seconds"],
  ["date", "The date"],
  ["datetime", "Date and time"],
  ["format", "A format of my own"],
];

const ClockFields = ({ draft, bind }) => html`<div class="columns">
  <${Choice} label="Shows" options=${CLOCK_FACES} ...${bind("clock")} />
  ${draft.clock === "format" && html`<${Input} label="Format" placeholder="%a %H:%M" ...${bind("format")} />`}
</div>`;

const TIMERS = [
  ["countdown", "A duration"],
  ["until", "To a date"],
  ["since", "Time since"],
];
const LOCAL_MOMENT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d)?))?$/;

// The browser's picker cannot show a moment with an offset or a Unix time, so the hint does.
function MomentPicker({ label, hint, value, onChange }) {
  const [, day, time = "00:00"] = LOCAL_MOMENT.exec(value) ?? [];
  const isForeign = value && value !== "now" && !day;
  return html`<${Input} label=${label} type="datetime-local" max="9998-12-31T23:59" onChange=${onChange}
    value=${day && `${day}T${time}`} hint=${isForeign ? `It stays ${asText(value)} until you pick another.` : hint} />`;
}

function TimerFields({ draft, bind }) {
  const overtime = html`<${Switch} label="Go on below zero" ...${bind("overtime")} />`;
  const fieldsByTimer = {
    countdown: html`
      <${Input} label="Count down from" hint="Such as 90s, 5m or 1h30m" ...${bind("countdown")} />
      <div class="row"><${Switch} label="Paused" ...${bind("paused")} />${overtime}</div>`,
    until: html`
      <${MomentPicker} label="Count down to" hint="In the sign's time zone" ...${bind("until")} />
      <div class="row">${overtime}</div>`,
    since: html`<${MomentPicker} label="Count up from" hint="Left empty, it is a stopwatch" ...${bind("since")} />`,
  };
  return html`<${Segments} label="Counts" options=${TIMERS} ...${bind("timer")} />${fieldsByTimer[draft.timer]}`;
}

// By the value of `draft.extra`.
export const EXTRA_FIELDS = {
  none: { label: "Nothing", Fields: () => null },
  picture: { label: "Picture", Fields: PictureFields },
  bar: { label: "Bar", Fields: BarFields },
  chart: { label: "Chart", Fields: ChartFields },
  clock: { label: "Clock", Fields: ClockFields },
  timer: { label: "Timer", Fields: TimerFields },
};
