// A draft holds the value of every field of the composer, and this module turns it into a command. Most of its keys
// are those of a payload. `extra` says what goes with the text, and `kind` is "text", "page" or "notification".
import { withoutBlanks } from "../../lib/data.js";

export const INITIAL_DRAFT = {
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

// Returns those of the keys that are filled in, with their values.
function pick(draft, keys) {
  const entries = keys.map((key) => [key, draft[key]]);
  return withoutBlanks(Object.fromEntries(entries));
}

// A word that is not a number stays as it is, so that the bridge's error message can name it.
function parseNumbers(text) {
  const words = text.match(/[^\s,;]+/g) ?? [];
  return words.map((word) => (Number.isFinite(Number(word)) ? Number(word) : word));
}

function clockOf(draft) {
  if (draft.clock !== "format") return draft.clock;
  return { format: draft.format || "%a %H:%M" };
}

// The payload's keys for each value of `draft.extra`.
const EXTRA_KEYS = {
  none: () => ({}),
  picture: (draft) => (draft.image ? pick(draft, ["image", "fit", "animate"]) : {}),
  bar: (draft) => pick(draft, ["progress", "bar_color"]),
  chart: (draft) => ({ chart: parseNumbers(draft.chart), ...pick(draft, ["chart_type", "bar_color"]) }),
  clock: (draft) => ({ clock: clockOf(draft) }),
  timer: (draft) => pick(draft, [draft.timer]),
};

// Returns null if the draft has nothing to show. `moreKeys` are those that only a page or a notification has.
function payloadOf(draft, moreKeys = []) {
  const content = { ...pick(draft, ["text", "icon"]), ...EXTRA_KEYS[draft.extra](draft) };
  if (Object.keys(content).length === 0) return null;
  return { ...content, ...pick(draft, STYLE_KEYS), ...pick(draft, moreKeys) };
}

// Returns { command, payload, window }. The window is null for a page or a notification, which fills the sign.
export function commandOf(draft, sign) {
  if (draft.kind === "page") {
    const name = draft.name.trim() || "message";
    return { command: `set/page/${name}`, payload: payloadOf(draft, ["duration", "lifetime"]), window: null };
  }
  if (draft.kind === "notification") {
    const payload = payloadOf(draft, ["duration", "priority", "hold", "wakeup"]);
    return { command: "do/notify", payload, window: null };
  }
  const windows = Object.keys(sign.windows);
  const window = windows.includes(draft.window) ? draft.window : windows[0];
  const command = windows.length > 1 ? `set/window/${window}` : "set/text";
  return { command, payload: payloadOf(draft), window };
}
