// Picks an entity of Home Assistant, and saves it as a page with `entity`. See web/handlers/entities.py.
import { post } from "../../lib/api.js";
import { useFeed } from "../../lib/feed.js";
import { useAction, useLatest } from "../../lib/hooks.js";
import { navigate } from "../../lib/navigation.js";
import { html, useEffect, useRef, useState } from "../../lib/preact.js";
import { labelFor } from "../../lib/words.js";
import { Input, Select } from "../../parts/fields.js";
import { Empty, ErrorNote, Note } from "../../parts/notes.js";
import { changesTo, saveChanges } from "../setup/config.js";
import { freeNameFor, useTakenNames } from "./names.js";
import { PreviewCard } from "./preview.js";

const RETRY_MS = 2000;

// `stored` is the name of the page to edit. Of its keys only `entity` and `attribute` can change here.
export function EntityPage({ data, target, stored: storedName }) {
  const isNew = storedName === undefined;
  const stored = isNew ? {} : data.signs?.[target]?.pages?.[storedName];
  const [choice, setChoice] = useState({ entity: stored?.entity, attribute: stored?.attribute });
  const [isSearching, setSearching] = useState(isNew);
  const [words, setWords] = useState("");
  const taken = useTakenNames(data, target);
  if (!isNew && !stored?.entity) {
    return html`<${Empty} title="No such page">The configuration has no page of this name with an entity.<//>`;
  }

  function choose(entity) {
    if (entity !== choice.entity) setChoice({ entity, attribute: undefined });
    setSearching(false);
  }
  if (isSearching) return html`<${EntitySearch} words=${words} onWords=${setWords} onChoose=${choose} />`;

  const name = storedName ?? freeNameFor(choice.entity.split(".")[1], taken);
  async function save() {
    const path = ["signs", target, "pages", name];
    const changes = isNew ? [[path, choice]] : changesTo(path, stored, choice);
    if (!changes.length || (await saveChanges(...changes))) navigate("signs", target);
  }
  return html`<${ChosenEntity} target=${target} name=${name} page=${{ ...stored, ...choice }} isNew=${isNew}
    isReady=${Boolean(taken)} onSave=${save} onSearch=${() => setSearching(true)}
    onAttribute=${(attribute) => setChoice({ ...choice, attribute: attribute || undefined })} />`;
}

// Like useLatest, but it asks again while Home Assistant has not sent its entities, and when it comes or goes.
function useEntityRequest(route, body) {
  const [attempt, setAttempt] = useState(0);
  const status = useFeed("bridge")?.homeassistant?.status;
  const answer = useLatest(() => post(route, body), [body, status, attempt]);
  useEffect(() => {
    if (!["offline", "unreachable"].includes(answer.error?.code)) return;
    const timer = setTimeout(() => setAttempt(attempt + 1), RETRY_MS);
    return () => clearTimeout(timer);
  }, [answer.error]);
  return answer;
}

function EntitySearch({ words, onWords, onChoose }) {
  const card = useRef();
  useEffect(() => card.current.querySelector("input").focus(), []);
  const { value: found, error } = useEntityRequest("entities", { words });
  return html`<section ref=${card} class="card stack picker">
    <${Input} label="Find an entity" type="search" placeholder="Its name: porch, power, door…"
      value=${words} onChange=${onWords} />
    <${ErrorNote} error=${error} />
    ${found?.count === 0 && html`<${Empty} title="No such entity">Try a part of its name in Home Assistant.<//>`}
    <ul>
      ${found?.entities.map(
        ({ id, name, reading }) => html`<li key=${id}>
          <button type="button" class="choice" onClick=${() => onChoose(id)}>
            <span class="grow"><strong>${name}</strong> <span class="hint clipped">${id}</span></span>
            <span class="sample clipped">${reading}</span>
          </button>
        </li>`,
      )}
    </ul>
    ${
      found?.count > found?.entities.length &&
      html`<p class="hint" role="status">${found.entities.length} of ${found.count}. Type more to find the others.</p>`
    }
  </section>`;
}

function ChosenEntity({ target, name, page, isNew, isReady, onSave, onSearch, onAttribute }) {
  const preview = useEntityRequest("entities/preview", { sign: target, page });
  const saving = useAction(onSave);
  const entity = preview.value?.entity;
  const attributes = [...new Set([...(entity?.attributes ?? []), page.attribute])].filter(Boolean);
  const otherKeys = Object.keys(page).filter((key) => key !== "entity" && key !== "attribute");
  return html`<div class="stack picker">
    <${PreviewCard} preview=${preview} saving=${saving} isNew=${isNew} isReady=${isReady}>
      ${entity === null && html`<${Note} tone="warning">Home Assistant has no such entity.<//>`}
      ${preview.value?.film === null && html`<${Note}>It has nothing to show now, so the sign skips its page.<//>`}
    <//>
    <section class="card stack">
      <div class="row apart">
        <div><h2>${entity?.name ?? page.entity}</h2><p class="hint">${page.entity}</p></div>
        <button type="button" class="button" onClick=${onSearch}>Choose another</button>
      </div>
      ${
        attributes.length > 0 &&
        html`<${Select} label="Show" value=${page.attribute} onChange=${onAttribute}
          options=${[["", "Its state"], ...attributes.map((each) => [each, labelFor(each)])]} />`
      }
      <p class="hint">
        ${`It is saved in the configuration file as the page “${name}”.`}
        ${otherKeys.length > 0 && ` These settings are kept: ${otherKeys.join(", ")}.`}
      </p>
    </section>
  </div>`;
}
