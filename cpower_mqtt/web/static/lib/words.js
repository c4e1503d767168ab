// The bridge's messages are written to follow a colon.
export function sentence(text) {
  const opened = /^[a-z]+ /.test(text) ? text[0].toUpperCase() + text.slice(1) : text;
  return /[.?!]$/.test(opened) ? opened : `${opened}.`;
}

export const labelFor = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const plural = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

export const withoutBlanks = (object) =>
  Object.fromEntries(Object.entries(object).filter(([, value]) => value !== "" && value != null));
