// Small pieces that say how things stand.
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

export const Empty = ({ title, children }) =>
  html`<div class="empty"><strong>${title}</strong><p>${children}</p></div>`;

export function Availability({ sign: { online } }) {
  const [tone, text] = online === null ? ["info", "Connecting"] : online ? ["good", "Online"] : ["error", "Offline"];
  return html`<${Status} tone=${tone}>${text}<//>`;
}
