import { html } from "../lib/preact.js";
import { Store, useStore } from "../lib/store.js";
import { Icon } from "./icon.js";

const MOST = 3;
const toasts = new Store([]);

export function toast(text, tone = "good") {
  const entry = { text, tone };
  toasts.set([...toasts.value.filter((other) => other.text !== text), entry].slice(-MOST));
  const remove = () => toasts.set(toasts.value.filter((other) => other !== entry));
  setTimeout(remove, tone === "good" ? 2500 : 7000);
}

export const Toasts = () =>
  html`<div class="toasts" role="status">
    ${useStore(toasts).map(
      ({ text, tone }) =>
        html`<p key=${text} class="toast ${tone}">
          <${Icon} name=${tone === "good" ? "check" : "alert"} />${text}
        </p>`,
    )}
  </div>`;
