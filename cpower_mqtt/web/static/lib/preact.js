// Re-exports Preact and htm, so that no other file depends on where they are. An `html` template treats every
// string that it is given as text, never as markup.
import htm from "../vendor/htm.js";
import { h } from "../vendor/preact.js";

export { useEffect, useId, useLayoutEffect, useMemo, useRef, useState } from "../vendor/hooks.js";
export { render } from "../vendor/preact.js";
export const html = htm.bind(h);
