// Helpers for the plain objects and arrays that forms are made of. None of them changes its argument.

// Leaves out the keys whose field is empty, so that the bridge's defaults apply to them.
export function withoutBlanks(object) {
  const filled = Object.entries(object).filter(([, value]) => value !== "" && value != null);
  return Object.fromEntries(filled);
}

// Returns a copy in which `items` take the place of the one at `index`. Without any, that one is removed.
export const replaceAt = (list, index, ...items) => [...list.slice(0, index), ...items, ...list.slice(index + 1)];

// For keys of the configuration that hold either one value or a list.
export const asList = (value) => (Array.isArray(value) ? value : [value]);
