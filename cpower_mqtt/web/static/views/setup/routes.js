// The configuration's routes and values: a list of each, and the form that edits a route, with a trial beside it.
import { get } from "../../lib/api.js";
import { asList, withoutBlanks } from "../../lib/data.js";
import { useFeed } from "../../lib/feed.js";
import { useLatest } from "../../lib/hooks.js";
import { html } from "../../lib/preact.js";
import { Input, Select } from "../../parts/fields.js";
import { Empty, ErrorNote } from "../../parts/notes.js";
import { routeLink } from "../live/links.js";
import { EntryForm, TemplateInput } from "./entry-form.js";
import { List } from "./list.js";
import { Payload, payloadOf, rowsOf } from "./payload.js";
import { useSettingsForm } from "./saving.js";
import { Trial } from "./trial.js";
import { inLongForm, ValueForm } from "./value-form.js";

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
    <${List} title="Routes" section="routes" kind="route" rows=${routeRows}>
      A route turns the messages on any topic into a command.
    <//>
    <${List} title="Values" section="routes" kind="value" rows=${valueRows}>
      A value is a reading that the bridge remembers, for routes to use.
    <//>
  </div>`;
}

const formOf = ({ payload, ...keys }) => ({ ...keys, rows: rowsOf(payload) });

// Returns { entry }, or { problem } if the form makes no route.
function routeOf({ rows, ...keys }) {
  try {
    const payload = payloadOf(rows);
    const entry = withoutBlanks(keys);
    if (payload !== null) entry.payload = payload;
    return { entry };
  } catch (error) {
    return { problem: error.message };
  }
}

function RouteForm({ index, stored, targets }) {
  const initial = formOf(
    stored ?? { topic: "", sign: targets[0], command: "set/text", payload: { text: "{{ value }}" } },
  );
  // Removing a route moves others to its index, and they must not inherit its unsaved work.
  const identity = stored ? [index, stored.topic, stored.sign, stored.command].join(" ") : "new";
  const editing = useSettingsForm(`route/${identity}`, initial);
  const { form, bind } = editing;
  const { entry, problem } = routeOf(form);
  const was = stored ? (routeOf(initial).entry ?? stored) : null;
  const choices = useLatest(get, "choices").value;
  const aside = problem
    ? html`<${ErrorNote} error=${{ message: problem }} />`
    : html`<${Trial} kind="route" name=${String(index)} entry=${entry} />`;
  return html`<${EntryForm} kind="route" path=${["routes", index]} entry=${entry} was=${was} problem=${problem}
    editing=${editing} aside=${aside}>
    <${Input} label="Topic" class="mono" ...${bind("topic")}
      hint="+ and # work. Without one, it runs when a value or an entity that it reads changes." />
    <${Select} label="Sign" options=${targets} ...${bind("sign")} />
    <${Input} label="Command" class="mono" required list="commands" ...${bind("command")} />
    <datalist id="commands">${choices?.commands.map((name) => html`<option value=${name} />`)}</datalist>
    <${Payload} keys=${choices?.keys ?? []} ...${bind("rows")} />
    <${TemplateInput} label="Only when" placeholder="Always" ...${bind("when")} />
  <//>`;
}
