// A sign's pages and its waiting notifications, as thumbnails with buttons.
import { sendCommand } from "../../lib/commands.js";
import { link } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { sentence } from "../../lib/words.js";
import { showDialog } from "../../parts/dialog.js";
import { Switch } from "../../parts/fields.js";
import { Icon, IconButton } from "../../parts/icon.js";
import { Leds } from "../../parts/leds.js";
import { Empty } from "../../parts/notes.js";

import { toast } from "../../parts/toasts.js";
import { removeFromFile } from "../compose/page-saving.js";
import { newLivePageLink, routeLink } from "../live/links.js";
import { MAIN } from "./sending.js";

const SOURCE_LABELS = { file: "From the file", route: "From a route", sender: "Sent to the sign" };
const CONSEQUENCES_OF_REMOVAL = {
  file: "It is deleted from the configuration file.",
  route: "Its route brings it back with the next message. To end that, edit the page and remove the route.",
  sender: "It cannot be brought back.",
};

const restorePage = (sign, name) => sendCommand(sign.name, "do/restore_page", { page: name }, "Restored.");

// Moves a page to another index, by giving each page the order that it then needs relative to the main page.
async function movePage(sign, pages, from, to) {
  const reordered = pages.filter((_, index) => index !== from);
  reordered.splice(to, 0, pages[from]);
  const mainIndex = reordered.findIndex(({ name }) => name === MAIN);
  const indexOfZero = Math.max(0, mainIndex);
  for (const [index, page] of reordered.entries()) {
    const order = index - indexOfZero;
    if (page.order === order) continue;
    const isAccepted = await sendCommand(sign.name, `set/page/${page.name}/order`, String(order));
    if (!isAccepted) return;
  }
}

async function removePage(sign, { name, source }) {
  const consequence = CONSEQUENCES_OF_REMOVAL[source];
  const isConfirmed = await showDialog(`Remove the page “${name}”?`, html`<p>${consequence}</p>`, "Remove");
  if (!isConfirmed) return;
  if (name === MAIN) {
    // The main page goes away when all its windows are empty.
    const emptyWindows = Object.keys(sign.windows).map((window) => [window, ""]);
    sendCommand(sign.name, "set", { windows: Object.fromEntries(emptyWindows) });
  } else if (source === "file") {
    removeFromFile(sign.name, name).catch((error) => toast(sentence(error.message), "error"));
  } else {
    sendCommand(sign.name, `set/page/${name}`); // an empty payload removes the page
  }
}

export const Pages = ({ sign, state, pages, absent }) => html`<section class="card stack">
  <div class="row apart">
    <h2>Pages</h2>
    <div class="row">
      ${
        (pages.length > 1 || state.rotation === "OFF") &&
        html`<${Switch} label="Take turns" value=${state.rotation !== "OFF"}
          onChange=${(isOn) => sendCommand(sign.name, "set/rotation", isOn ? "ON" : "OFF")} />`
      }
      <a class="button small" href=${link("compose", sign.name, "page")}><${Icon} name="plus" />New page</a>
      <a class="button small" href=${newLivePageLink(sign.name)}><${Icon} name="pulse" />Live page</a>
    </div>
  </div>
  ${
    pages.length
      ? html`<ol class="thumbnails">
          ${pages.map(
            (page, index) =>
              html`<${Page} key=${page.name} sign=${sign} state=${state} pages=${pages} index=${index} />`,
          )}
        </ol>`
      : html`<${Empty} title="No pages yet">Pages take turns on the sign. Compose one, or send one over MQTT.<//>`
  }
  ${absent.map((name) => html`<${AbsentPage} key=${name} sign=${sign} name=${name} />`)}
</section>`;

// A page of the file that a command has removed, or that has nothing to show at present.
const AbsentPage = ({ sign, name }) => html`<div class="row">
  <p class="hint grow">“${name}” is in the file, but not on the sign now.</p>
  <a class="button small" aria-label="Edit ${name}" href=${link("compose", sign.name, "edit", name)}>Edit</a>
  <button class="button small" aria-label="Restore ${name}" onClick=${() => restorePage(sign, name)}>Restore</button>
  <button class="button small" aria-label="Remove ${name}"
    onClick=${() => removePage(sign, { name, source: "file" })}>Remove</button>
</div>`;

function PageSource({ sign, page }) {
  const { name, source } = page;
  const isReplacement = page.is_configured && page.is_sent;
  const editLink = source === "route" ? routeLink(sign.name, page.route) : link("compose", sign.name, "edit", name);
  return html`
    <div class="row">
      <p class="hint grow">${SOURCE_LABELS[source]}</p>
      <a class="button small" aria-label="Edit ${name}" href=${editLink}>Edit</a>
      <a class="button small" aria-label="Duplicate ${name}" href=${link("compose", sign.name, "copy", name)}>
        Duplicate
      </a>
    </div>
    ${
      isReplacement &&
      html`<div class="row">
        <p class="hint grow">It replaces the page in the file.</p>
        <button class="button small" aria-label="Restore ${name}" onClick=${() => restorePage(sign, name)}>
          Restore
        </button>
      </div>`
    }
  `;
}

// Returns the word that stands beside a page's name, or null.
function tagOf(page, sign, state) {
  if (state.page === page.name) {
    if (state.rotation === "OFF") return "Held";
    const isVisible = sign.online && !state.notification && state.power !== "OFF";
    return isVisible ? "Showing" : "Next";
  }
  if (!page.enabled) return "Skipped";
  if (!page.is_due) return "Not scheduled now";
  return null;
}

function Page({ sign, state, pages, index }) {
  const page = pages[index];
  const { name, enabled } = page;
  const isCurrent = state.page === name;
  const isHeld = isCurrent && state.rotation === "OFF";
  const tag = tagOf(page, sign, state);
  function toggleHold() {
    if (isHeld) sendCommand(sign.name, "set/rotation", "ON");
    else sendCommand(sign.name, "do/show_page", { page: name, hold: true });
  }
  return html`<li class=${isCurrent && "current"}>
    <button class="thumbnail" title="Show now" onClick=${() => sendCommand(sign.name, "do/show_page", { page: name })}>
      <${Leds} film=${page.view} label="Show ${name} now" isDimmed=${!enabled || !page.is_due} />
    </button>
    <div class="row apart"><h3 class="clipped">${name}</h3>${tag && html`<span class="tag">${tag}</span>`}</div>
    <${PageSource} sign=${sign} page=${page} />
    <div class="tools">
      <${IconButton} icon="left" label="Move ${name} earlier" text="Earlier" disabled=${index === 0}
        onClick=${() => movePage(sign, pages, index, index - 1)} />
      <${IconButton} icon="right" label="Move ${name} later" text="Later" disabled=${index === pages.length - 1}
        onClick=${() => movePage(sign, pages, index, index + 1)} />
      <${IconButton} icon="pin" label="Hold ${name}" aria-pressed=${isHeld} onClick=${toggleHold} />
      <${IconButton} icon="skip" label="Skip ${name}" aria-pressed=${!enabled} disabled=${name === MAIN}
        onClick=${() => sendCommand(sign.name, `set/page/${name}/enabled`, enabled ? "OFF" : "ON")} />
      <${IconButton} icon="trash" label="Remove ${name}" onClick=${() => removePage(sign, page)} />
    </div>
  </li>`;
}

export const Notifications = ({ sign, waiting }) => html`<section class="card stack">
  <h2>Notifications</h2>
  <ol class="thumbnails">
    ${waiting.map(({ id, text, view }, index) => {
      const name = text || id || "Picture";
      // do/dismiss takes an id. Without one, it dismisses the first notification.
      const canDismiss = id !== null || index === 0;
      return html`<li class=${index === 0 && "current"}>
        <${Leds} film=${view} label=${name} />
        <div class="row">
          <h3 class="clipped grow">${name}</h3>
          <span class="tag">${index === 0 && sign.online ? "Showing" : "Waiting"}</span>
          <${IconButton} icon="close" label="Dismiss ${name}" disabled=${!canDismiss}
            onClick=${() => sendCommand(sign.name, "do/dismiss", id === null ? "" : { id })} />
        </div>
      </li>`;
    })}
  </ol>
</section>`;
