// A sign's pages and waiting notifications, as thumbnails.
import { sendCommand } from "../../lib/commands.js";
import { link } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { showDialog } from "../../parts/dialog.js";
import { Switch } from "../../parts/fields.js";
import { Icon, IconButton } from "../../parts/icon.js";
import { Leds } from "../../parts/leds.js";
import { Empty } from "../../parts/notes.js";

const MAIN = "main"; // it has no keys of its own, and its order is always 0

async function move(sign, pages, from, to) {
  const moved = pages.filter((_, index) => index !== from);
  moved.splice(to, 0, pages[from]);
  const zero = Math.max(
    0,
    moved.findIndex(({ name }) => name === MAIN),
  );
  for (const [index, { name, order }] of moved.entries()) {
    if (order !== index - zero && !(await sendCommand(sign.name, `set/page/${name}/order`, String(index - zero))))
      return;
  }
}

async function remove(sign, { name, is_configured }) {
  const fate = is_configured
    ? "It is in the configuration, so it returns at the next start."
    : "It cannot be brought back.";
  if (!(await showDialog(`Remove the page “${name}”?`, html`<p>${fate}</p>`, "Remove"))) return;
  if (name !== MAIN) return sendCommand(sign.name, `set/page/${name}`);
  sendCommand(sign.name, "set", {
    windows: Object.fromEntries(Object.keys(sign.windows).map((window) => [window, ""])),
  });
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
    </div>
  </div>
  ${
    pages.length
      ? html`<ol class="deck">
          ${pages.map(
            (page, index) =>
              html`<${Page} key=${page.name} sign=${sign} state=${state} pages=${pages} index=${index} />`,
          )}
        </ol>`
      : html`<${Empty} title="No pages yet">Pages take turns on the sign. Compose one, or send one over MQTT.<//>`
  }
</section>`;

function Page({ sign, state, pages, index }) {
  const page = pages[index];
  const { name, enabled } = page;
  const isCurrent = state.page === name;
  const isHeld = isCurrent && state.rotation === "OFF";
  const turn = isHeld ? "Held" : sign.online && !state.notification && state.power !== "OFF" ? "Showing" : "Next";
  const remark = isCurrent ? turn : !enabled ? "Skipped" : !page.is_due && "Not its hours";
  const hold = () =>
    isHeld
      ? sendCommand(sign.name, "set/rotation", "ON")
      : sendCommand(sign.name, "do/show_page", { page: name, hold: true });
  return html`<li class=${isCurrent && "current"}>
    <button class="thumbnail" title="Show now" onClick=${() => sendCommand(sign.name, "do/show_page", { page: name })}>
      <${Leds} film=${page.view} label="Show ${name} now" isDimmed=${!enabled || !page.is_due} />
    </button>
    <div class="row apart"><h3 class="clipped">${name}</h3>${remark && html`<span class="tag">${remark}</span>`}</div>
    <div class="tools">
      <${IconButton} icon="left" label="Move ${name} earlier" disabled=${index === 0}
        onClick=${() => move(sign, pages, index, index - 1)} />
      <${IconButton} icon="right" label="Move ${name} later" disabled=${index === pages.length - 1}
        onClick=${() => move(sign, pages, index, index + 1)} />
      <${IconButton} icon="pin" label="Hold ${name}" aria-pressed=${isHeld} onClick=${hold} />
      <${IconButton} icon="skip" label="Skip ${name}" aria-pressed=${!enabled} disabled=${name === MAIN}
        onClick=${() => sendCommand(sign.name, `set/page/${name}/enabled`, enabled ? "OFF" : "ON")} />
      <${IconButton} icon="trash" label="Remove ${name}" onClick=${() => remove(sign, page)} />
    </div>
  </li>`;
}

export const Notifications = ({ sign, waiting }) => html`<section class="card stack">
  <h2>Notifications</h2>
  <ol class="deck">
    ${waiting.map(({ id, text, view }, index) => {
      const name = text || id || "Picture";
      // Without an id, only the one in front can be named.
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
