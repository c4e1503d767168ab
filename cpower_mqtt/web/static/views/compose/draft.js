// What is typed into the composer, and the command that it stands for.
import { withoutBlanks } from "../../lib/words.js";

export const BLANK = {
  text: "Hello",
  extra: "none",
  progress: 60,
  chart: "3, 5, 4, 7, 6, 9, 12, 10, 14, 13, 17, 15",
  chart_type: "bar",
  clock: "time",
  timer: "countdown",
  countdown: "5m",
  kind: "text",
  name: "",
};

const STYLE_KEYS = ["color", "icon_color", "background", "size", "effect", "speed", "align", "valign", "render"];

const pick = (draft, keys) => withoutBlanks(Object.fromEntries(keys.map((key) => [key, draft[key]])));

// A word that is no number goes to the bridge as it is, which says what is wrong with it.
const numbers = (text) => (text.match(/[^\s,;]+/g) ?? []).map((word) => (Number.isFinite(+word) ? +word : word));

const EXTRAS = {
  none: () => ({}),
  picture: (draft) => (draft.image ? pick(draft, ["image", "fit", "animate"]) : {}),
  bar: (draft) => pick(draft, ["progress", "bar_color"]),
  chart: (draft) => ({ chart: numbers(draft.chart), ...pick(draft, ["chart_type", "bar_color"]) }),
  clock: (draft) => ({ clock: draft.clock === "format" ? { format: draft.format || "%a %H:%M" } : draft.clock }),
  timer: (draft) => pick(draft, [draft.timer]),
};

function contentOf(draft) {
  const substance = { ...pick(draft, ["text", "icon"]), ...EXTRAS[draft.extra](draft) };
  return Object.keys(substance).length ? { ...substance, ...pick(draft, STYLE_KEYS) } : null;
}

// { command, payload, window }. The window is null for what fills the whole sign.
export function commandOf(draft, sign) {
  const content = contentOf(draft);
  if (draft.kind === "page") {
    const payload = content && { ...content, ...pick(draft, ["duration", "lifetime"]) };
    return { command: `set/page/${draft.name.trim() || "message"}`, payload, window: null };
  }
  if (draft.kind === "notification") {
    const payload = content && { ...content, ...pick(draft, ["duration", "priority", "hold", "wakeup"]) };
    return { command: "do/notify", payload, window: null };
  }
  const windows = Object.keys(sign.windows);
  const window = windows.includes(draft.window) ? draft.window : windows[0];
  return { command: windows.length > 1 ? `set/window/${window}` : "set/text", payload: content, window };
}
