// Turns the bridge's names and messages into text for the page.

const capitalized = (text) => text[0].toUpperCase() + text.slice(1);

// The bridge's messages start in lower case and have no full stop. One that starts with a key, such as
// "color: …", keeps its spelling.
export function sentence(message) {
  const startsWithWord = /^[a-z]+ /.test(message);
  const text = startsWithWord ? capitalized(message) : message;
  return /[.?!]$/.test(text) ? text : `${text}.`;
}

// "scroll_left" gives "Scroll left".
export const labelFor = (name) => capitalized(name).replaceAll("_", " ");

// The number with its noun: "1 mistake", "2 mistakes".
export const plural = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
