// A Store holds a value outside any component. Setting it redraws each component that reads it with useStore.
import { useLayoutEffect, useState } from "./preact.js";

export class Store {
  listeners = new Set();

  constructor(value) {
    this.value = value;
  }

  set(value) {
    this.value = value;
    for (const listener of this.listeners) listener();
  }
}

export function useStore(store) {
  const [, redraw] = useState();
  useLayoutEffect(() => {
    const listener = () => redraw({});
    store.listeners.add(listener);
    return () => store.listeners.delete(listener);
  }, [store]);
  return store.value;
}
