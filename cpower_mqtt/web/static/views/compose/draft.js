// A draft holds the value of every field of the composer, as plain JSON data. This module makes one from a payload,
// and turns it back into a command.
//
// Most of its keys are those of a payload. `extra` says what is shown (see extras.js), and `kind` is "text", "page" or
// "notification". Each window and each item of a list is a draft of its own, without a `kind`.
//
// `opened` remembers the payload that a draft came from. A key is taken from the fields only if the user has changed
// it. Every other key comes back as it was opened, so spellings and keys that the form does not know stay.
// `opened.isChanged` says that the user has removed such a key.
import { asList } from "../../lib/data.js";
import { EXTRAS } from "./extras.js";
import { isBlank, isObject, isSame, pick, switchesOf } from "./values.js";

// What the fields hold until a payload or the user fills them.
export const BLANK_CONTENT = {
  text: "",
  extra: "none",
  progress: 60,
  chart: "3, 5, 4, 7, 6, 9, 12, 10, 14, 13, 17, 15",
  clock: "time",
  timer: "countdown",
  countdown: "5m",
  grid: { table: [["", ""]] },
};

export const INITIAL_DRAFT = { ...BLANK_CONTENT, text: "Hello", kind: "text", name: "" };

const STYLE_KEYS = ["color", "icon_color", "background", "size", "effect", "speed", "align", "valign", "render"];
const KEYS_BY_KIND = {
  page: ["duration", "lifetime", "hours", "days", "dates"],
  notification: ["duration", "priority", "hold", "wakeup"],
};
// A payload with none of these has nothing to show.
const SHOWN_KEYS = [
  ...["text", "icon", "image", "progress", "chart", "clock", "countdown", "since"],
  ...["table", "items", "windows", "entity", "background"],
];

// Each of these has `read` and `write`, as in extras.js. They stand here because they hold drafts.
const CONTAINERS = {
  list: {
    read: ({ items, item_duration }) => Array.isArray(items) && { items: items.map(contentOf), item_duration },
    write(draft) {
      const items = (draft.items ?? []).filter(isWorthWriting).map(payloadOf);
      return items.length > 0 ? { items, ...pick(draft, ["item_duration"]) } : {};
    },
  },
  windows: {
    read: ({ windows }) => isObject(windows) && { windows: mapEntries(Object.entries(windows), contentOf) },
    write(draft) {
      const filled = Object.entries(draft.windows ?? {}).filter(([, content]) => isWorthWriting(content));
      return filled.length > 0 ? { windows: mapEntries(filled, payloadOf) } : {};
    },
  },
};
const FORMS = { ...CONTAINERS, ...EXTRAS };

const mapEntries = (entries, convert) => Object.fromEntries(entries.map(([name, value]) => [name, convert(value)]));

// A blank window or item stays only if it was opened so.
const isWorthWriting = (content) => payloadOf(content) !== null || content.opened?.payload === null;

// Anything but an object is bare text.
export const asObject = (payload) => (isObject(payload) ? payload : { text: payload });

// Whether the draft has text and an icon of its own. A list, a table and windows leave no room for them.
export const hasText = (draft) => !["list", "table", "windows"].includes(draft.extra);

function textFields(text) {
  if (isObject(text) || Array.isArray(text)) return { runs: asList(text) };
  return { text: String(text ?? "") };
}

function extraFields(keys) {
  for (const [extra, { read }] of Object.entries(FORMS)) {
    const fields = read(keys);
    if (fields) return { extra, ...fields };
  }
}

function fieldsOf(payload, kind) {
  const keys = asObject(payload);
  return {
    ...BLANK_CONTENT,
    ...pick(keys, ["icon", ...STYLE_KEYS, ...(KEYS_BY_KIND[kind] ?? [])]),
    ...switchesOf(keys, ["hold", "wakeup"]),
    ...textFields(keys.text),
    ...extraFields(keys),
    kind,
  };
}

// Returns the keys of a payload that the fields stand for.
function keysOf(draft) {
  const words = { text: draft.runs ?? draft.text, icon: draft.icon };
  return {
    ...(hasText(draft) && pick(words, ["text", "icon"])),
    ...FORMS[draft.extra].write(draft),
    ...pick(draft, [...STYLE_KEYS, ...(KEYS_BY_KIND[draft.kind] ?? [])]),
  };
}

const keysAsOpened = ({ opened }) => keysOf(fieldsOf(opened.payload, opened.kind));

const contentOf = (payload) => ({ ...fieldsOf(payload), opened: { payload } });

// Opens a payload or a configured page, which may be bare text. `kind` says what it is.
export function draftOf(payload, kind = "page") {
  return { ...fieldsOf(payload, kind), name: "", opened: { payload, kind } };
}

// Returns the opened payload with the user's changes, as an object.
function merged(draft) {
  const after = keysOf(draft);
  if (!draft.opened) return after;
  const before = keysAsOpened(draft);
  const payload = { ...asObject(draft.opened.payload) };
  for (const key of Object.keys({ ...before, ...after })) {
    if (!(key in after)) delete payload[key];
    else if (!isSame(before[key], after[key])) payload[key] = after[key];
  }
  return payload;
}

// Returns exactly what was opened if nothing has changed, and null if the draft has nothing to show.
export function payloadOf(draft) {
  const { opened } = draft;
  const payload = merged(draft);
  if (opened && !opened.isChanged && isSame(payload, asObject(opened.payload))) return opened.payload;
  if (SHOWN_KEYS.every((key) => isBlank(payload[key]))) return null;
  // A whole payload becomes an object, since the bridge could take its new text for JSON or for a picture.
  const mayBeBare = !draft.kind && !isObject(opened?.payload);
  if (mayBeBare && isSame(Object.keys(payload), ["text"])) return payload.text;
  return payload;
}

// Returns the keys that were opened and stay, although the form has no field for them.
export function keptKeys(draft) {
  if (!isObject(draft.opened?.payload)) return [];
  const withField = { ...keysAsOpened(draft), ...keysOf(draft) };
  const { payload } = draft.opened;
  return Object.keys(payload).filter((key) => !Object.hasOwn(withField, key) && !isBlank(payload[key]));
}

// Returns { command, payload, window }. The window is null for a page or a notification, which fills the sign.
// The payload is bare text where that was opened and has not changed; `asObject` makes an object of it.
export function commandOf(draft, sign) {
  const payload = payloadOf(draft);
  if (draft.kind === "page") {
    const name = draft.name.trim() || "message";
    return { command: `set/page/${name}`, payload, window: null };
  }
  if (draft.kind === "notification") return { command: "do/notify", payload, window: null };
  const windows = Object.keys(sign.windows);
  const window = windows.includes(draft.window) ? draft.window : windows[0];
  const command = windows.length > 1 ? `set/window/${window}` : "set/text";
  return { command, payload, window };
}
