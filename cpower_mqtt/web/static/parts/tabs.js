// Links between the parts of one view.
import { html } from "../lib/preact.js";
import { Icon } from "./icon.js";

// `links` maps each tab's text to its href. `current` is the text of the open tab.
export const Tabs = ({ label, links, current }) =>
  html`<nav class="tabs" aria-label=${label}>
    ${Object.entries(links).map(
      ([text, href]) => html`<a href=${href} aria-current=${text === current ? "page" : null}>${text}</a>`,
    )}
  </nav>`;

export const Back = ({ href, children }) => html`<a class="back" href=${href}><${Icon} name="left" />${children}</a>`;
