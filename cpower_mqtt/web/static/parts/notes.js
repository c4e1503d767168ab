// Components that report a state. A `tone` sets the colour, and is "good", "info", "warning" or "error".
import { html } from "../lib/preact.js";
import { sentence } from "../lib/words.js";
import { Icon } from "./icon.js";

const ICONS = { good: "check", info: "info", warning: "alert", error: "alert" };

export const Note = ({ tone = "info", children }) =>
  html`<div class="note ${tone}" role=${tone === "error" ? "alert" : "status"}>
    <${Icon} name=${ICONS[tone]} />
    <div>${children}</div>
  </div>`;

export const ErrorNote = ({ error }) => error && html`<${Note} tone="error">${sentence(error.message)}<//>`;

export const Warnings = ({ warnings }) =>
  warnings?.map(({ message }) => html`<${Note} key=${message} tone="warning">${sentence(message)}<//>`);

export const Status = ({ tone, children }) => html`<span class="status ${tone}">${children}</span>`;

// Stands in for a list that has no entries.
export const Empty = ({ title, children }) =>
  html`<div class="empty"><strong>${title}</strong><p>${children}</p></div>`;

export function Availability({ sign: { online } }) {
  if (online === null) return html`<${Status} tone="info">Connecting<//>`;
  if (online) return html`<${Status} tone="good">Online<//>`;
  return html`<${Status} tone="error">Offline<//>`;
}
