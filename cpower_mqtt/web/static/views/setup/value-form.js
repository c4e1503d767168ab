// The form for one of the configuration's values.
import { asList, withoutBlanks } from "../../lib/data.js";
import { useFeed } from "../../lib/feed.js";
import { html } from "../../lib/preact.js";
import { Input, Segments, Select } from "../../parts/fields.js";
import { numberOrText } from "./config.js";
import { EntryForm, TemplateInput } from "./entry-form.js";
import { linesFor } from "./payload.js";
import { useSettingsForm } from "./saving.js";
import { Trial } from "./trial.js";

const SOURCES = [
  ["topic", "Topics"],
  ["calendar", "A calendar"],
  ["forecast", "A forecast"],
];
const FORECAST_TYPES = [
  ["daily", "Daily"],
  ["hourly", "Hourly"],
  ["twice_daily", "Twice a day"],
];

// In the file, a value may be written as just its topic or its list of topics.
export function inLongForm(value) {
  if (typeof value === "string" || Array.isArray(value)) return { topic: value };
  return value;
}

function formOf(name, { topic, initial, ...keys }) {
  const isInitialJson = typeof initial === "object";
  return {
    forecast_type: "daily",
    ...keys,
    name,
    source: ["calendar", "forecast"].find((key) => keys[key]) ?? "topic",
    topicLines: asList(topic ?? []).join("\n"),
    initial: isInitialJson ? JSON.stringify(initial) : initial, // the bridge reads JSON in this text
  };
}

// Only the keys of the chosen source are saved, since the others may not stand beside them.
function entryOf(form) {
  const initial = numberOrText(form.initial);
  if (form.source === "calendar") {
    return withoutBlanks({ calendar: form.calendar?.trim(), days: numberOrText(form.days), initial });
  }
  if (form.source === "forecast") {
    const type = form.forecast_type === "daily" ? null : form.forecast_type;
    return withoutBlanks({ forecast: form.forecast?.trim(), forecast_type: type, initial });
  }
  const topics = form.topicLines.split("\n").filter(Boolean);
  const { when, value, every, lifetime } = form;
  const topic = topics.length > 1 ? topics : topics[0];
  return withoutBlanks({ topic, when, value, initial, keep: numberOrText(form.keep), every, lifetime });
}

export function ValueForm({ name: oldName, values }) {
  const isNew = oldName === undefined || !Object.hasOwn(values, oldName);
  const initial = isNew ? formOf("", {}) : formOf(oldName, inLongForm(values[oldName]));
  const editing = useSettingsForm(`value/${initial.name}`, initial);
  const { form, bind } = editing;
  const name = form.name.trim();
  const entry = entryOf(form);
  const problem = isNew && Object.hasOwn(values, name) && `there is a value called ${name} already`;
  const aside =
    form.source === "topic"
      ? html`<${Trial} kind="value" name=${name} entry=${entry} />`
      : html`<${Reading} name=${initial.name} />`;
  const Fields = FIELDS_BY_SOURCE[form.source];
  return html`<${EntryForm} kind="value" path=${["values", name]} entry=${entry} was=${isNew ? null : entryOf(initial)}
    problem=${problem} editing=${editing} aside=${aside}>
    <${Input} label="Name" required readonly=${!isNew} ...${bind("name")}
      hint="Templates read it as values.${name || "name"}." />
    <${Select} label="Comes from" options=${SOURCES} ...${bind("source")} />
    <${Fields} form=${form} bind=${bind} />
  <//>`;
}

const TopicFields = ({ form, bind }) => html`
  <${Input} label="Topics" class="mono" rows=${Math.max(2, linesFor(form.topicLines))} ...${bind("topicLines")}
    hint="One to a line. Without any, it follows the values and entities that it reads." />
  <${TemplateInput} label="Value" placeholder="The whole message" ...${bind("value")}
    hint="Such as {{ value_json.power }}" />
  <div class="columns">
    <${Input} label="Points of history" inputmode="numeric" placeholder="None" ...${bind("keep")} />
    <${Input} label="One point every" placeholder="Message" ...${bind("every")} />
  </div>
  <div class="columns">
    <${Input} label="Starts as" placeholder="Missing" ...${bind("initial")} />
    <${Input} label="Missing again after" placeholder="Never" ...${bind("lifetime")} />
  </div>
  <${TemplateInput} label="Only when" placeholder="Always" ...${bind("when")} />
`;

const CalendarFields = ({ bind }) => html`
  <${Input} label="Calendar entity" class="mono" required placeholder="calendar.family" ...${bind("calendar")} />
  <${Input} label="Days ahead" inputmode="numeric" placeholder="7" ...${bind("days")} />
`;

const ForecastFields = ({ bind }) => html`
  <${Input} label="Weather entity" class="mono" required placeholder="weather.home" ...${bind("forecast")} />
  <${Segments} label="Kind of forecast" options=${FORECAST_TYPES} ...${bind("forecast_type")} />
`;

const FIELDS_BY_SOURCE = { topic: TopicFields, calendar: CalendarFields, forecast: ForecastFields };

// A list from Home Assistant has no message to be tried on, so this shows how the saved one begins.
function Reading({ name }) {
  const reading = useFeed("values")?.[name];
  const hasList = reading && reading !== "null";
  return html`<section class="card stack">
    <h2>How the list begins</h2>
    ${hasList ? html`<pre class="transcript" tabindex="0">${reading}</pre>` : html`<p>There is none yet.</p>`}
    <p class="hint">The bridge fetches the list from Home Assistant once the value is saved.</p>
  </section>`;
}
