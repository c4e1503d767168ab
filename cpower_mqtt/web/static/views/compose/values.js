// Helpers for the values of a payload. In a configured page every scalar is text, so 16 may come as "16".
import { withoutBlanks } from "../../lib/data.js";

export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);

export const isBlank = (value) => value === "" || value == null;

export const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

export const isNumeric = (value) => /^-?\d+(\.\d+)?$/.test(value);

// Any value, as a field or a hint shows it.
export function asText(value) {
  if (isBlank(value)) return "";
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

// Returns those of the keys that are filled in, with their values.
export function pick(object, keys) {
  const entries = keys.map((key) => [key, object[key]]);
  return withoutBlanks(Object.fromEntries(entries));
}

// Returns a copy with the key set, or without the key if the value is blank.
export function withKey(object, key, value) {
  const copy = { ...object, [key]: value };
  if (isBlank(value)) delete copy[key];
  return copy;
}

const isOn = (value) => /^(on|true|yes)$/i.test(asText(value).trim()) || Number(value) === 1;

// Like `pick`, with true or false for each spelling of a switch.
export function switchesOf(object, keys) {
  const given = Object.entries(pick(object, keys));
  return Object.fromEntries(given.map(([key, value]) => [key, isOn(value)]));
}

// A run or a cell is bare text, or an object with `text` and more.
export const textOf = (piece) => asText(isObject(piece) ? piece.text : piece);

export const withText = (piece, text) => (isObject(piece) ? { ...piece, text } : text);

export const withColor = (piece, color) => withKey(isObject(piece) ? piece : { text: piece ?? "" }, "color", color);
