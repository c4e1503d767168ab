// All signs at a glance. Only those near the screen are fetched and drawn, so hundreds stay light.
import { useFeed } from "../../lib/feed.js";
import { useIsNear } from "../../lib/hooks.js";
import { link } from "../../lib/navigation.js";
import { html, useRef, useState } from "../../lib/preact.js";
import { Icon } from "../../parts/icon.js";
import { Availability, Empty } from "../../parts/notes.js";
import { Controls, LiveView, Power } from "./controls.js";
import { Sign } from "./sign.js";

const FEW = 6;

export function Signs({ path, signs }) {
  const sign = signs.length === 1 ? signs[0] : signs.find(({ name }) => name === path[0]);
  return sign
    ? html`<${Sign} key=${sign.name} sign=${sign} isAlone=${signs.length === 1} />`
    : html`<${Overview} signs=${signs} />`;
}

function Overview({ signs }) {
  const [filter, setFilter] = useState("");
  const wanted = signs.filter(({ name, title }) => `${name} ${title}`.toLowerCase().includes(filter.toLowerCase()));
  return html`
    <div class="row apart">
      <div>
        <h1>Signs</h1>
        <p class="hint">${signs.filter(({ online }) => online).length} of ${signs.length} online</p>
      </div>
      ${
        signs.length > FEW &&
        html`<input class="filter" type="search" aria-label="Find a sign" placeholder="Find a sign" value=${filter}
          onInput=${(event) => setFilter(event.target.value)} />`
      }
    </div>
    <ul class="sign-grid">${wanted.map((sign) => html`<${Card} key=${sign.name} sign=${sign} />`)}</ul>
    ${!wanted.length && html`<${Empty} title="No such sign">Try a part of its name.<//>`}
  `;
}

function Card({ sign }) {
  const element = useRef();
  const isNear = useIsNear(element);
  const state = useFeed(isNear && "sign", sign.name);
  // Once seen, a card keeps its parts: the list must not jump, nor lose a half-typed line.
  const known = useRef();
  known.current = state ?? known.current;
  return html`<li ref=${element} class="card stack sign-card">
    <header class="row">
      <h2 class="clipped"><a href=${link("signs", sign.name)}>${sign.title}</a></h2>
      <${Availability} sign=${sign} />
      ${known.current && html`<${Power} sign=${sign} state=${known.current} />`}
      <a class="icon-button" href=${link("signs", sign.name)} aria-label="Pages and details of ${sign.title}"
        title="Pages and details"><${Icon} name="right" /></a>
    </header>
    ${
      known.current &&
      html`<${LiveView} sign=${sign} state=${known.current} isPaused=${!isNear} />
        <${Controls} sign=${sign} state=${known.current} />`
    }
  </li>`;
}
