// The view of one sign: its live picture, controls, pages, notifications and details.
import { sendCommand } from "../../lib/commands.js";
import { useFeed } from "../../lib/feed.js";
import { link } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { Icon } from "../../parts/icon.js";
import { Availability } from "../../parts/notes.js";
import { Back } from "../../parts/tabs.js";
import { Controls, LiveView, Power } from "./controls.js";
import { Notifications, Pages } from "./pages.js";

export function Sign({ sign, isAlone }) {
  const state = useFeed("sign", sign.name);
  const { pages, absent, notifications } = useFeed("deck", sign.name) ?? {};
  return html`
    <div>
      ${!isAlone && html`<${Back} href=${link("signs")}>All signs<//>`}
      <div class="row apart">
        <div class="row"><h1>${sign.title}</h1><${Availability} sign=${sign} /></div>
        ${state && html`<${Power} sign=${sign} state=${state} isLabelHidden=${false} />`}
      </div>
    </div>
    ${
      state &&
      html`<div class="with-aside">
        <div class="stack">
          <section class="card stack tight" aria-label="Now showing">
            <${LiveView} sign=${sign} state=${state} />
            <${Controls} sign=${sign} state=${state} />
          </section>
          ${pages && html`<${Pages} sign=${sign} state=${state} pages=${pages} absent=${absent} />`}
        </div>
        <div class="stack">
          ${notifications?.length > 0 && html`<${Notifications} sign=${sign} waiting=${notifications} />`}
          <${SignDetails} sign=${sign} state=${state} />
        </div>
      </div>`
    }
  `;
}

function SignDetails({ sign, state }) {
  const withUnit = (value, unit) => (value === null ? null : `${value} ${unit}`);
  const facts = {
    Topic: state.topic,
    Address: state.address,
    Size: `${sign.width} × ${sign.height}`,
    Card: state.model,
    Firmware: state.versions.app,
    Temperature: withUnit(state.temperature, "°C"),
    Humidity: withUnit(state.humidity, "%"),
    "Round trip": withUnit(state.counters.round_trip_ms, "ms"),
    Commands: state.counters.commands,
    Errors: state.counters.errors,
  };
  return html`<section class="card stack">
    <h2>Details</h2>
    <dl class="facts">
      ${Object.entries(facts).map(([name, value]) => value != null && html`<dt>${name}</dt><dd>${value}</dd>`)}
    </dl>
    <div class="row">
      <a class="button small" href=${link("setup", "signs", sign.name)}><${Icon} name="sliders" />Set up</a>
      <button class="button small" onClick=${() => sendCommand(sign.name, "do/redraw", "", "Redrawn.")}>Redraw</button>
    </div>
  </section>`;
}
