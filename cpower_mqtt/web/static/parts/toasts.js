// Short messages that go away by themselves. They appear over the page, or on a phone in its header.
import { html } from "../lib/preact.js";
import { Store, useStore } from "../lib/store.js";
import { Icon } from "./icon.js";

const MOST_TOASTS = 3;
const SUCCESS_MS = 2500;
const PROBLEM_MS = 7000; // longer, since a warning or an error has to be read

const toasts = new Store([]);

// Shows a message. It replaces any that has the same text.
export function toast(text, tone = "good") {
  const entry = { text, tone };
  const others = toasts.value.filter((other) => other.text !== text);
  toasts.set([...others, entry].slice(-MOST_TOASTS));
  const remove = () => toasts.set(toasts.value.filter((other) => other !== entry));
  setTimeout(remove, tone === "good" ? SUCCESS_MS : PROBLEM_MS);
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
