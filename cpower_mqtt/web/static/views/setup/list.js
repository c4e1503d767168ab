// A card that lists entries of the configuration, each as a link to its form.
import { link } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { Icon } from "../../parts/icon.js";
import { Empty } from "../../parts/notes.js";

// An entry's form is at setup/SECTION/KIND/KEY unless its row has an `href`, and that for a new one lacks the key.
// The children explain the list while it is empty.
export const List = ({ title, section, kind, rows, children }) => html`<section class="card stack">
  <div class="row apart">
    <h2>${title}</h2>
    <a class="button small" href=${link("setup", section, kind)}><${Icon} name="plus" />Add a ${kind}</a>
  </div>
  ${
    rows.length
      ? html`<ul class="list">
          ${rows.map(
            ({ key, href, name, detail, reading }) => html`<li key=${key}>
              <a class="row entry" href=${href ?? link("setup", section, kind, key)}>
                <div class="grow"><h3 class="clipped">${name}</h3><p class="hint clipped">${detail}</p></div>
                ${reading && html`<code class="clipped reading">${reading}</code>`}<${Icon} name="right" />
              </a>
            </li>`,
          )}
        </ul>`
      : html`<${Empty} title="None yet">${children}<//>`
  }
</section>`;
