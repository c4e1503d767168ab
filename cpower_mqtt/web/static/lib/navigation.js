// The view is named after the #, which no proxy or prefix touches.
import { Store, useStore } from "./store.js";

function current() {
  try {
    return location.hash.split("/").slice(1).map(decodeURIComponent);
  } catch {
    return [];
  }
}

const route = new Store(current());
addEventListener("hashchange", () => {
  route.set(current());
  scrollTo(0, 0);
});

export const usePath = () => useStore(route);
export const link = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;

export function navigate(...parts) {
  location.hash = link(...parts);
}
