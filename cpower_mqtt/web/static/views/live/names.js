// Names for new live pages, which must not replace a page that is there.
import { useFeed } from "../../lib/feed.js";

const RESERVED = ["main", "none"];
const LONGEST_STEM = 56; // leaves room for a number

// Returns the names that the sign's pages have, or that the file or a route will give them. It is undefined until
// the sign's pages are known. `target` may also be a group, of which only the routes are known.
export function useTakenNames(data, target) {
  const isSign = Object.hasOwn(data.signs ?? {}, target);
  const deck = useFeed(isSign && "deck", target);
  if (isSign && !deck) return undefined;
  const mayReachIt = ({ sign }) => sign === target || !Object.hasOwn(data.signs ?? {}, sign);
  const routed = (data.routes ?? []).filter(mayReachIt).map(({ command }) => /^set\/page\/([^/]+)/.exec(command)?.[1]);
  const shown = deck?.pages.map(({ name }) => name) ?? [];
  return [...shown, ...Object.keys(data.signs?.[target]?.pages ?? {}), ...routed];
}

// "Porch light" gives "porch_light", or "porch_light_2" if that is taken.
export function freeNameFor(words, taken = []) {
  const parts = words.toLowerCase().match(/[\p{L}\p{M}\p{N}]+/gu) ?? ["live"];
  const stem = [...parts.join("_")].slice(0, LONGEST_STEM).join("");
  let name = stem;
  for (let number = 2; taken.includes(name) || RESERVED.includes(name); number += 1) name = `${stem}_${number}`;
  return name;
}
