// Which view is shown. Its path is in the URL's fragment, as in #/setup/signs/lobby, so it works behind any proxy.
import { Store, useStore } from "./store.js";

function currentPath() {
  try {
    return location.hash.split("/").slice(1).map(decodeURIComponent);
  } catch {
    return []; // the fragment has a malformed escape
  }
}

const path = new Store(currentPath());
addEventListener("hashchange", () => {
  path.set(currentPath());
  scrollTo(0, 0);
});

// Returns the parts of the path, such as ["setup", "signs", "lobby"].
export const usePath = () => useStore(path);

// Returns the href of the view whose path has these parts.
export const link = (...parts) => `#/${parts.map(encodeURIComponent).join("/")}`;

export function navigate(...parts) {
  location.hash = link(...parts);
}
