// What a draft can show beside its text or in its place, by the value of `draft.extra`. `read` takes a payload's keys
// and returns the draft's fields, or false if the payload has no such content. `write` does the reverse.
import { asText, isBlank, isObject, pick, switchesOf, textOf } from "./values.js";

const STARTS_WITH_DATE = /^\s*\d{4}[-/]\d\d[-/]/;
const SWITCHED_OFF = /^(false|off|no|0)$/i;

// A word that is not a number stays as it is, so that the bridge's error message can name it.
function parseNumbers(text) {
  const words = text.match(/[^\s,;[\]]+/g) ?? [];
  return words.map((word) => (Number.isFinite(Number(word)) ? Number(word) : word));
}

// A gap in a chart is "--", and a decimal comma must not split its number in two.
function chartText(chart) {
  if (!Array.isArray(chart)) return asText(chart);
  return chart.map((point) => asText(point).replace(/,(?=\d\d?$)/, ".") || "--").join(", ");
}

const isRow = (row) => Array.isArray(row) || isObject(row);
const isListOrAbsent = (value) => isBlank(value) || Array.isArray(value);
const isFilled = (cell) => textOf(cell) !== "" || Boolean(cell?.icon);

const table = {
  read(keys) {
    const hasRows = Array.isArray(keys.table) && keys.table.every(isRow);
    const fitsGrid = hasRows && isListOrAbsent(keys.columns) && isListOrAbsent(keys.row_colors);
    return fitsGrid && { grid: pick(keys, ["table", "columns", "row_colors"]) };
  },
  write({ grid }) {
    const hasContent = grid.table.some((row) => Object.values(row).some(isFilled));
    return hasContent ? grid : {};
  },
};

const clock = {
  read({ clock }) {
    if (isBlank(clock) || SWITCHED_OFF.test(asText(clock))) return false;
    if (clock.format) return { clock: "format", format: clock.format };
    return { clock: asText(clock) === "true" ? "time" : clock };
  },
  write(draft) {
    if (draft.clock !== "format") return { clock: draft.clock };
    return { clock: { format: draft.format || "%a %H:%M" } };
  },
};

// `draft.timer` names the field that counts: "countdown" for a duration, "until" for a moment, or "since".
const timer = {
  read(keys) {
    if (!isBlank(keys.since)) return { timer: "since", since: keys.since };
    if (isBlank(keys.countdown)) return false;
    const field = STARTS_WITH_DATE.test(asText(keys.countdown)) ? "until" : "countdown";
    return { timer: field, [field]: keys.countdown, ...switchesOf(keys, ["paused", "overtime"]) };
  },
  write(draft) {
    if (draft.timer === "since") return { since: draft.since || "now" };
    if (isBlank(draft[draft.timer])) return {};
    if (draft.timer === "until") return { countdown: draft.until, ...pick(draft, ["overtime"]) };
    return pick(draft, ["countdown", "paused", "overtime"]);
  },
};

// A payload opens as the first of these that it has.
export const EXTRAS = {
  table,
  timer,
  clock,
  bar: {
    read: (keys) => !isBlank(keys.progress) && pick(keys, ["progress", "bar_color"]),
    write: (draft) => pick(draft, ["progress", "bar_color"]),
  },
  chart: {
    read: (keys) =>
      !isBlank(keys.chart) && { chart: chartText(keys.chart), ...pick(keys, ["chart_type", "bar_color"]) },
    write: (draft) => ({ chart: parseNumbers(draft.chart), ...pick(draft, ["chart_type", "bar_color"]) }),
  },
  picture: {
    read: (keys) => !isBlank(keys.image) && { ...pick(keys, ["image", "fit"]), ...switchesOf(keys, ["animate"]) },
    write: (draft) => (draft.image ? pick(draft, ["image", "fit", "animate"]) : {}),
  },
  none: { read: () => ({}), write: () => ({}) },
};
