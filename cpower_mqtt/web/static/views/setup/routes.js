// Routes and values: their lists, and a form for one of either, with its trial beside it.
import { get } from "../../lib/api.js";
import { useFeed } from "../../lib/feed.js";
import { submitting, useAction, useForm, useLatest } from "../../lib/hooks.js";
import { link, navigate } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { withoutBlanks } from "../../lib/words.js";
import { showDialog } from "../../parts/dialog.js";
import { Input, Select } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { Empty, ErrorNote } from "../../parts/notes.js";
import { numberOrText, saveChanges } from "./config.js";
import { Payload, payloadOf, rowsOf } from "./payload.js";
import { Trial } from "./trial.js";

// A value may be written as just its topic.
const inFull = (value) => (typeof value === "string" || Array.isArray(value) ? { topic: value } : value);

export function Routes({ config: { data }, signs, path: [kind, key] }) {
  const [routes, values] = [data.routes ?? [], data.values ?? {}];
  if (!signs.length) return html`<${Empty} title="No signs yet">Add a sign first, for routes to lead to.<//>`;
  if (kind === "route") {
    const targets = [...signs.map(({ name }) => name), ...Object.keys(data.groups ?? {})];
    const index = routes[key] ? Number(key) : routes.length;
    return html`<${RouteForm} index=${index} stored=${routes[index]} targets=${targets} />`;
  }
  if (kind === "value") return html`<${ValueForm} name=${key} values=${values} />`;
  return html`<${Lists} routes=${routes} values=${values} />`;
}

function Lists({ routes, values }) {
  const readings = useFeed("values") ?? {};
  const routeRows = routes.map((route, index) => [
    index,
    route.topic ?? "When its values change",
    `${route.sign}/${route.command}`,
  ]);
  const valueRows = Object.entries(values).map(([name, value]) => [
    name,
    name,
    [inFull(value).topic].flat().join(", "),
    readings[name],
  ]);
  return html`<div class="halves">
    <${List} title="Routes" kind="route" rows=${routeRows}>A route turns the messages on any topic into a command.<//>
    <${List} title="Values" kind="value" rows=${valueRows}>A value is a reading that the bridge remembers, for routes to use.<//>
  </div>`;
}

const List = ({ title, kind, rows, children }) => html`<section class="card stack">
  <div class="row apart">
    <h2>${title}</h2>
    <a class="button small" href=${link("setup", "routes", kind)}><${Icon} name="plus" />Add a ${kind}</a>
  </div>
  ${
    rows.length
      ? html`<ul class="list">
          ${rows.map(
            ([key, name, detail, reading]) => html`<li key=${key}>
              <a class="row entry" href=${link("setup", "routes", kind, key)}>
                <div class="grow"><h3 class="clipped">${name}</h3><p class="hint clipped">${detail}</p></div>
                ${reading && html`<code class="clipped reading">${reading}</code>`}<${Icon} name="right" />
              </a>
            </li>`,
          )}
        </ul>`
      : html`<${Empty} title="None yet">${children}<//>`
  }
</section>`;

function RouteForm({ index, stored, targets }) {
  const start = stored ?? { topic: "", sign: targets[0], command: "set/text", payload: { text: "{{ value }}" } };
  const [{ rows, ...form }, bind] = useForm({ ...start, rows: rowsOf(start.payload) });
  const entry = withoutBlanks({ ...form, payload: payloadOf(rows) });
  const choices = useLatest(get, "choices").value;
  return html`<${EntryForm} kind="route" path=${["routes", index]} entry=${entry} isNew=${!stored}>
    <${Input} label="Topic" class="mono" hint="+ and # work. Without one, it runs when a value that it names changes." ...${bind("topic")} />
    <div class="columns">
      <${Select} label="Sign" options=${targets} ...${bind("sign")} />
      <${Input} label="Command" class="mono" required list="commands" ...${bind("command")} />
      <datalist id="commands">${choices?.commands.map((name) => html`<option value=${name} />`)}</datalist>
    </div>
    <${Payload} keys=${choices?.keys ?? []} ...${bind("rows")} />
    <${Input} label="Only when" class="mono" placeholder="Always" ...${bind("when")} />
  <//>`;
}

function ValueForm({ name: oldName, values }) {
  const stored = Object.hasOwn(values, oldName) ? inFull(values[oldName]) : null;
  const [{ name, topics, topic: _, ...form }, bind] = useForm({
    ...stored,
    name: stored ? oldName : "",
    topics: [stored?.topic ?? []].flat().join("\n"),
  });
  const list = topics.split("\n").filter(Boolean);
  const numbers = { keep: numberOrText(form.keep), initial: numberOrText(form.initial) };
  const entry = withoutBlanks({ topic: list.length > 1 ? list : list[0], ...form, ...numbers });
  const objection = !stored && Object.hasOwn(values, name) && `there is a value called ${name} already`;
  return html`<${EntryForm} kind="value" path=${["values", name]} entry=${entry} isNew=${!stored} objection=${objection}>
    <${Input} label="Name" required readonly=${Boolean(stored)} hint="Templates read it as values.${name || "name"}." ...${bind("name")} />
    <${Input} label="Topics" class="mono" required rows=${Math.max(2, list.length)} hint="One to a line." ...${bind("topics")} />
    <${Input} label="Value" class="mono" placeholder="The whole message" hint="Such as {{ value_json.power }}" ...${bind("value")} />
    <div class="columns">
      <${Input} label="Points of history" inputmode="numeric" placeholder="None" ...${bind("keep")} />
      <${Input} label="One point every" placeholder="Message" ...${bind("every")} />
    </div>
    <div class="columns">
      <${Input} label="At first" placeholder="Missing" ...${bind("initial")} />
      <${Input} label="Missing again after" placeholder="Never" ...${bind("lifetime")} />
    </div>
    <${Input} label="Only when" class="mono" placeholder="Always" ...${bind("when")} />
  <//>`;
}

function EntryForm({ kind, path, entry, isNew, objection, children }) {
  const saving = useAction(async (value) => {
    if (objection) throw new Error(objection);
    if (!value && !(await showDialog(`Remove this ${kind}?`, null, "Remove"))) return;
    if (await saveChanges([path, value])) navigate("setup", "routes");
  });
  return html`<div class="halves">
    <form class="card stack" onSubmit=${submitting(() => saving.run(entry))}>
      <h2>${isNew ? `A new ${kind}` : `Edit the ${kind}`}</h2>
      ${children}
      <${ErrorNote} error=${saving.error} />
      <div class="row ${isNew ? "end" : "apart"}">
        ${!isNew && html`<button type="button" class="button" onClick=${() => saving.run(null)}><${Icon} name="trash" />Remove</button>`}
        <button class="button primary" disabled=${saving.busy}>Save</button>
      </div>
    </form>
    <${Trial} kind=${kind} name=${String(path[1])} entry=${entry} />
  </div>`;
}
