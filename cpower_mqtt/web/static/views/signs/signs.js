// The Signs tab: an overview of all signs, or the view of one. The overview fetches and draws only the signs that
// are near the screen, so that it stays fast with hundreds.
import { useFeed } from "../../lib/feed.js";
import { useIsNear } from "../../lib/hooks.js";
import { link } from "../../lib/navigation.js";
import { html, useRef, useState } from "../../lib/preact.js";
import { Icon } from "../../parts/icon.js";
import { Availability, Empty } from "../../parts/notes.js";
import { Controls, LiveView, Power } from "./controls.js";
import { Sign } from "./sign.js";

const MOST_WITHOUT_SEARCH = 6;

export function Signs({ path, signs }) {
  const isAlone = signs.length === 1;
  const sign = isAlone ? signs[0] : signs.find(({ name }) => name === path[0]);
  if (!sign) return html`<${Overview} signs=${signs} />`;
  return html`<${Sign} key=${sign.name} sign=${sign} isAlone=${isAlone} />`;
}

function Overview({ signs }) {
  const [filter, setFilter] = useState("");
  const matching = signs.filter(({ name, title }) => `${name} ${title}`.toLowerCase().includes(filter.toLowerCase()));
  return html`
    <div class="row apart">
      <div>
        <h1>Signs</h1>
        <p class="hint">${signs.filter(({ online }) => online).length} of ${signs.length} online</p>
      </div>
      ${
        signs.length > MOST_WITHOUT_SEARCH &&
        html`<input class="filter" type="search" aria-label="Find a sign" placeholder="Find a sign" value=${filter}
          onInput=${(event) => setFilter(event.target.value)} />`
      }
    </div>
    <ul class="sign-grid">${matching.map((sign) => html`<${SignTile} key=${sign.name} sign=${sign} />`)}</ul>
    ${!matching.length && html`<${Empty} title="No such sign">Try a part of its name.<//>`}
  `;
}

function SignTile({ sign }) {
  const element = useRef();
  const isNear = useIsNear(element);
  const liveState = useFeed(isNear && "sign", sign.name);
  // A tile that scrolls out of sight keeps its last state, and with it its controls. Otherwise the list would jump,
  // and a half-typed line would be lost.
  const lastState = useRef();
  lastState.current = liveState ?? lastState.current;
  const state = lastState.current;
  return html`<li ref=${element} class="card stack sign-card">
    <header class="row">
      <h2 class="clipped"><a href=${link("signs", sign.name)}>${sign.title}</a></h2>
      <${Availability} sign=${sign} />
      ${state && html`<${Power} sign=${sign} state=${state} />`}
      <a class="icon-button" href=${link("signs", sign.name)} aria-label="Pages and details of ${sign.title}"
        title="Pages and details"><${Icon} name="right" /></a>
    </header>
    ${
      state &&
      html`<${LiveView} sign=${sign} state=${state} isPaused=${!isNear} />
        <${Controls} sign=${sign} state=${state} />`
    }
  </li>`;
}
