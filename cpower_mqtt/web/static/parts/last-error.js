// A sign's last error, with its time. Dismissing it hides it in this browser, until the sign has another.
import { html, useState } from "../lib/preact.js";
import { sentence } from "../lib/words.js";
import { IconButton } from "./icon.js";

const storageKey = (signName) => `cpower-mqtt ${location.pathname} dismissed error of ${signName}`;

function readDismissedTime(signName) {
  try {
    return Number(localStorage.getItem(storageKey(signName)));
  } catch {
    return null; // the browser forbids storage
  }
}

export function LastError({ sign, state: { last_error, last_error_time } }) {
  const [dismissedTime, setDismissedTime] = useState(() => readDismissedTime(sign.name));
  if (!last_error || last_error_time === dismissedTime) return null;
  function dismiss() {
    setDismissedTime(last_error_time);
    try {
      localStorage.setItem(storageKey(sign.name), last_error_time);
    } catch {
      // The browser forbids storage, so the error shows again at the next visit.
    }
  }
  const time = new Date(last_error_time * 1000);
  const timeText = time.toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  return html`<div class="row">
    <p class="hint grow">
      <strong>Last error, <time datetime=${time.toISOString()}>${timeText}</time>:</strong> ${sentence(last_error)}
    </p>
    <${IconButton} icon="close" label="Dismiss the last error of ${sign.title}" onClick=${dismiss} />
  </div>`;
}
