// The configuration's routes and values: a list of each, and the forms that edit one. A form has a trial beside it.
import { get } from "../../lib/api.js";
import { asList, withoutBlanks } from "../../lib/data.js";
import { useFeed } from "../../lib/feed.js";
import { submitting, useAction, useForm, useLatest } from "../../lib/hooks.js";
import { link, navigate } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { showDialog } from "../../parts/dialog.js";
import { Input, Select } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { Empty, ErrorNote } from "../../parts/notes.js";
import { routeLink } from "../live/links.js";
import { numberOrText, saveChanges } from "./config.js";
import { Payload, payloadOf, rowsOf } from "./payload.js";
import { Trial } from "./trial.js";

// In the file, a value may be written as just its topic or its list of topics.
function inLongForm(value) {
  if (typeof value === "string" || Array.isArray(value)) return { topic: value };
  return value;
}

// The path is empty for the lists. For a form it is "route" or "value", and then the index or name unless it is new.
export function Routes({ config: { data }, signs, path: [kind, key] }) {
  const routes = data.routes ?? [];
  const values = data.values ?? {};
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
  const routeRows = routes.map((route, index) => ({
    key: index,
    href: routeLink(route.sign, index),
    name: route.topic ?? "When what it reads changes",
    detail: `${route.sign}/${route.command}`,
  }));
  const valueRows = Object.entries(values).map(([name, value]) => ({
    key: name,
    name,
    detail: value.calendar ?? value.forecast ?? asList(inLongForm(value).topic).join(", "),
    reading: readings[name],
  }));
  return html`<div class="halves">
    <${List} title="Routes" kind="route" rows=${routeRows}>A route turns the messages on any topic into a command.<//>
    <${List} title="Values" kind="value" rows=${valueRows}>
      A value is a reading that the bridge remembers, for routes to use.
    <//>
  </div>`;
}

// The children explain the list while it is empty.
const List = ({ title, kind, rows, children }) => html`<section class="card stack">
  <div class="row apart">
    <h2>${title}</h2>
    <a class="button small" href=${link("setup", "routes", kind)}><${Icon} name="plus" />Add a ${kind}</a>
  </div>
  ${
    rows.length
      ? html`<ul class="list">
          ${rows.map(
            ({ key, href, name, detail, reading }) => html`<li key=${key}>
              <a class="row entry" href=${href ?? link("setup", "routes", kind, key)}>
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
  const initial = stored ?? { topic: "", sign: targets[0], command: "set/text", payload: { text: "{{ value }}" } };
  const [{ rows, ...form }, bind] = useForm({ ...initial, rows: rowsOf(initial.payload) });
  const entry = withoutBlanks({ ...form, payload: payloadOf(rows) });
  const choices = useLatest(get, "choices").value;
  return html`<${EntryForm} kind="route" path=${["routes", index]} entry=${entry} isNew=${!stored}>
    <${Input} label="Topic" class="mono" ...${bind("topic")}
      hint="+ and # work. Without one, it runs when a value or an entity that it reads changes." />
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
  const stored = Object.hasOwn(values, oldName) ? inLongForm(values[oldName]) : null;
  const isNew = !stored;
  const { topic: storedTopic, ...storedKeys } = stored ?? {};
  const [{ name, topicLines, ...form }, bind] = useForm({
    ...storedKeys,
    name: isNew ? "" : oldName,
    topicLines: asList(storedTopic ?? []).join("\n"),
  });
  const topics = topicLines.split("\n").filter(Boolean);
  const entry = withoutBlanks({
    topic: topics.length > 1 ? topics : topics[0],
    ...form,
    keep: numberOrText(form.keep),
    initial: numberOrText(form.initial),
  });
  const isNameTaken = isNew && Object.hasOwn(values, name);
  const problem = isNameTaken && `there is a value called ${name} already`;
  return html`<${EntryForm} kind="value" path=${["values", name]} entry=${entry} isNew=${isNew} problem=${problem}>
    <${Input} label="Name" required readonly=${!isNew} ...${bind("name")}
      hint="Templates read it as values.${name || "name"}." />
    <${Input} label="Topics" class="mono" rows=${Math.max(2, topics.length)} ...${bind("topicLines")}
      hint="One to a line. Without any, it follows the values and entities that it reads." />
    <${Input} label="Value" class="mono" placeholder="The whole message" ...${bind("value")}
      hint="Such as {{ value_json.power }}" />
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

// What the forms of a route and a value share. `entry` is saved at `path` in the file, unless there is a `problem`.
function EntryForm({ kind, path, entry, isNew, problem, children }) {
  // Saving null removes the entry.
  const saving = useAction(async (value) => {
    if (problem) throw new Error(problem);
    if (value === null) {
      const isConfirmed = await showDialog(`Remove this ${kind}?`, null, "Remove");
      if (!isConfirmed) return;
    }
    const isSaved = await saveChanges([path, value]);
    if (isSaved) navigate("setup", "routes");
  });
  const remove = () => saving.run(null);
  return html`<div class="halves">
    <form class="card stack" onSubmit=${submitting(() => saving.run(entry))}>
      <h2>${isNew ? `A new ${kind}` : `Edit the ${kind}`}</h2>
      ${children}
      <${ErrorNote} error=${saving.error} />
      <div class="row ${isNew ? "end" : "apart"}">
        ${
          !isNew && html`<button type="button" class="button" onClick=${remove}><${Icon} name="trash" />Remove</button>`
        }
        <button class="button primary" disabled=${saving.busy}>Save</button>
      </div>
    </form>
    <${Trial} kind=${kind} name=${String(path[1])} entry=${entry} />
  </div>`;
}
