// Picks a field or a list of a topic's messages, and saves it as a route. The bridge writes the route's templates,
// and reads them back: see web/handlers/picking.py.
import { post } from "../../lib/api.js";
import { sendCommand } from "../../lib/commands.js";
import { useAction, useLatest } from "../../lib/hooks.js";
import { useKeptForm } from "../../lib/kept.js";
import { link, navigate } from "../../lib/navigation.js";
import { html, useEffect, useState } from "../../lib/preact.js";
import { Input } from "../../parts/fields.js";
import { Empty, ErrorNote, Note } from "../../parts/notes.js";
import { toast } from "../../parts/toasts.js";
import { saveChanges } from "../setup/config.js";
import { useLastMessage } from "./message.js";
import { freeNameFor, useTakenNames } from "./names.js";
import { ColumnOptions, describePath, FieldOptions, pickOf } from "./pick.js";
import { PreviewCard } from "./preview.js";
import { nodeAt, Tree } from "./tree.js";

const PREVIEW_DELAY_MS = 50;

const asTextLink = (index) => link("setup", "routes", "route", index);

// `stored` is the index of the route to edit.
export function TopicPage({ data, target, stored: index }) {
  if (index === undefined) {
    const blank = { topic: "", sign: target, name: "", pick: null, icon: "" };
    return html`<${TopicForm} data=${data} index=${data.routes?.length ?? 0} initial=${blank} />`;
  }
  if (!data.routes?.[index]) return html`<${Empty} title="No such route">The configuration no longer has it.<//>`;
  return html`<${StoredRoute} data=${data} index=${Number(index)} />`;
}

function StoredRoute({ data, index }) {
  const route = data.routes[index];
  const { value, error } = useLatest(() => post("pick/read", { route }), index);
  const isHandWritten = value?.page === null;
  useEffect(() => {
    if (isHandWritten) location.replace(asTextLink(index));
  }, [isHandWritten]);
  if (!value?.page) return html`<${ErrorNote} error=${error} />`;
  return html`<${TopicForm} data=${data} index=${index} stored=${route} initial=${value.page} />`;
}

// Returns { sample, tree, error, fetchAgain } for the topic's last message. The first two are absent until it is there.
function useMessageTree(topic) {
  const [fetchCount, setFetchCount] = useState(0);
  const { message, error } = useLastMessage(topic, fetchCount);
  const sample = message && { topic: message.topic };
  const answer = useLatest(() => sample && post("pick/tree", sample), message ?? null);
  return {
    sample,
    tree: sample && !answer.error ? answer.value?.tree : undefined,
    error: error ?? answer.error,
    fetchAgain: () => setFetchCount(fetchCount + 1),
  };
}

// The words from which a new page gets its name: the field's key, or else the end of the topic.
function wordsFor({ pick, topic }) {
  return pick?.path?.findLast((step) => typeof step === "string") ?? topic.split("/").slice(-2).join(" ");
}

// Has the sign show the page now, which takes a message.
async function showSavedRoute(index, sample) {
  const sayItWaits = () => toast("The sign follows at the topic's next message.", "warning");
  if (sample) await post("pick/show", { index, sample }).catch(sayItWaits);
  else sayItWaits();
}

// After a rename nothing feeds the page of the old name, which would stay on the sign with its last value.
async function removeOldPage(data, route, name) {
  const isFedByAnother = data.routes.some((other) => other !== route && other.command === route.command);
  const isConfigured = Object.hasOwn(data.signs[route.sign]?.pages ?? {}, name);
  if (!isFedByAnother && !isConfigured) await sendCommand(route.sign, route.command);
}

function TopicForm({ data, index, stored, initial }) {
  const formName = `live/${initial.sign}/${initial.name}/${initial.topic}`;
  const [{ isPicking, ...form }, bind, update, forget] = useKeptForm(formName, { ...initial, isPicking: !stored });
  const setPicking = (isOn) => update({ isPicking: isOn });
  const topic = form.topic === initial.topic ? form.topic : form.topic.trim();
  const { sample, tree, error, fetchAgain } = useMessageTree(topic);
  const taken = useTakenNames(data, form.sign);
  const freeName = stored ? initial.name : freeNameFor(wordsFor(form), taken);
  const page = { ...form, topic, name: form.name.trim() || freeName };

  const writeRoute = async () => (await post("pick/write", { page, stored })).route;
  async function tryRoute() {
    if (!page.pick || !sample) return null;
    return post("try/route", { entry: await writeRoute(), sample });
  }
  const preview = useLatest(tryRoute, [page, tree], PREVIEW_DELAY_MS);
  const saving = useAction(async () => {
    if (page.name !== initial.name && taken.includes(page.name)) {
      throw new Error(`there is a page called “${page.name}” already: choose another name`);
    }
    const route = await writeRoute();
    const isUnchanged = JSON.stringify(route) === JSON.stringify(stored);
    const isSaved = isUnchanged || (await saveChanges([["routes", index], route]));
    if (!isSaved) return;
    if (stored && page.name !== initial.name) await removeOldPage(data, stored, initial.name);
    if (!isUnchanged) await showSavedRoute(index, sample);
    navigate("signs", form.sign);
    forget();
  });

  function pick(node) {
    update({ pick: pickOf(node, form.pick) });
    setPicking(false);
    scrollTo(0, 0);
  }
  const waiting = topic && !sample && !error && html`<${Note}>Waiting for the next message on this topic.<//>`;
  if (isPicking) {
    return html`<section class="card stack picker">
      <${Input} label="Topic" class="mono" placeholder="zigbee2mqtt/porch" ...${bind("topic")}
        hint="The MQTT topic on which a device publishes its readings." />
      ${waiting}
      <${ErrorNote} error=${error} />
      ${tree && html`<div><h2>Tap what to show</h2><p class="hint">The last message on ${sample.topic}</p></div>`}
      ${tree && html`<div><${Tree} root=${tree} onPick=${pick} /></div>`}
      <div class="row">
        ${sample && html`<button type="button" class="button" onClick=${fetchAgain}>Take the last message</button>`}
        ${form.pick && html`<button type="button" class="button" onClick=${() => setPicking(false)}>Back to the page</button>`}
      </div>
    </section>`;
  }

  const Options = form.pick.columns ? ColumnOptions : FieldOptions;
  return html`<div class="stack picker">
    <${PreviewCard} preview=${preview} saving=${saving} isNew=${!stored} isReady=${Boolean(taken)}>
      ${waiting}
      <${ErrorNote} error=${error} />
      ${preview.value?.skipped && html`<${Note}>The last message has nothing for this page, and is skipped.<//>`}
    <//>
    <section class="card stack">
      <div class="row apart">
        <div><h2>${describePath(form.pick.path)}</h2><p class="hint">${topic}</p></div>
        <button type="button" class="button" onClick=${() => setPicking(true)}>Choose another</button>
      </div>
      <${Options} pick=${form.pick} node=${nodeAt(tree, form.pick.path)} icon=${form.icon}
        onChange=${(changed) => update({ pick: changed })} onIcon=${(icon) => update({ icon })} />
      <${Input} label="Page name" placeholder=${freeName} ...${bind("name")}
        hint="It is saved as a route." />
      ${stored && html`<div class="row"><a class="button" href=${asTextLink(index)}>Edit as text, or remove</a></div>`}
    </section>
  </div>`;
}
