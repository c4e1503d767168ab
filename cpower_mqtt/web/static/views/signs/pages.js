// A sign's pages and its waiting notifications, as thumbnails with buttons.
import { sendCommand } from "../../lib/commands.js";
import { link } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { showDialog } from "../../parts/dialog.js";
import { Switch } from "../../parts/fields.js";
import { Icon, IconButton } from "../../parts/icon.js";
import { Leds } from "../../parts/leds.js";
import { Empty } from "../../parts/notes.js";
import { newLivePageLink } from "../live/links.js";

// The page that set/text fills. It has no settings of its own, so it cannot be skipped and its order is always 0.
const MAIN = "main";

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

async function removePage(sign, { name, is_configured }) {
  const consequence = is_configured
    ? "It is in the configuration, so it returns at the next start."
    : "It cannot be brought back.";
  const isConfirmed = await showDialog(`Remove the page “${name}”?`, html`<p>${consequence}</p>`, "Remove");
  if (!isConfirmed) return;
  if (name === MAIN) {
    // The main page goes away when all its windows are empty.
    const emptyWindows = Object.keys(sign.windows).map((window) => [window, ""]);
    sendCommand(sign.name, "set", { windows: Object.fromEntries(emptyWindows) });
  } else {
    sendCommand(sign.name, `set/page/${name}`); // an empty payload removes the page
  }
}

export const Pages = ({ sign, state, pages }) => html`<section class="card stack">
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
</section>`;

// Returns the word that stands beside a page's name, or null.
function tagOf(page, sign, state) {
  if (state.page === page.name) {
    if (state.rotation === "OFF") return "Held";
    const isVisible = sign.online && !state.notification && state.power !== "OFF";
    return isVisible ? "Showing" : "Next";
  }
  if (!page.enabled) return "Skipped";
  if (!page.is_due) return "Not its hours";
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
    <div class="tools">
      <${IconButton} icon="left" label="Move ${name} earlier" disabled=${index === 0}
        onClick=${() => movePage(sign, pages, index, index - 1)} />
      <${IconButton} icon="right" label="Move ${name} later" disabled=${index === pages.length - 1}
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
