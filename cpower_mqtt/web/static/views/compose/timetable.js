// The composer's fields for when a page shows: its `hours`, `days` and `dates`. The bridge takes many spellings of
// them. One that a picker cannot show gets a text field, so that it is never misread.
import { replaceAt } from "../../lib/data.js";
import { html, useState } from "../../lib/preact.js";
import { labelFor } from "../../lib/words.js";
import { Input, Switch } from "../../parts/fields.js";
import { Icon, IconButton } from "../../parts/icon.js";
import { asText } from "./values.js";

const DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const DAY_GROUPS = { weekdays: "mon-fri", weekend: "sat-sun", weekends: "sat-sun", daily: "mon-sun" };
const HOURS = /^((?:[01]\d|2[0-3]):\d\d)?-((?:[01]\d|2[0-3]):\d\d)?$/;
const DATES = /^(\d{4}-\d\d-\d\d)?(?:\.\.(\d{4}-\d\d-\d\d)?)?$/;
const YEARLY_DATES = /^\d\d-\d\d(\.\.\d\d-\d\d)?$/;
const LEAP_YEAR = 2028; // has every date that a year can have

function entriesOf(value) {
  const entries = Array.isArray(value) ? value : asText(value).split(/[,;]/);
  return entries.map((entry) => asText(entry).trim()).filter(Boolean);
}

// A single entry is written without a list, and none as a blank, which leaves the key out.
const written = (entries) => (entries.length > 1 ? entries : (entries[0] ?? ""));

export function TimetableFields({ draft, bind }) {
  const summary = ["days", "hours", "dates"].flatMap((key) => entriesOf(draft[key])).join(", ");
  return html`<details class="timetable">
    <summary>When it shows: ${summary || "always"}</summary>
    <div class="stack">
      <${Days} ...${bind("days")} />
      <${Spans} noun="hours" Span=${HourSpan} newSpan=${() => "09:00-17:00"} ...${bind("hours")} />
      <${Spans} noun="dates" Span=${DateSpan} newSpan=${today} ...${bind("dates")} />
    </div>
  </details>`;
}

// Returns the short name of each day, or null for another spelling.
function daysIn(value) {
  const days = [];
  for (const entry of entriesOf(value)) {
    const ends = String(DAY_GROUPS[entry] ?? entry).split("-");
    const numbers = ends.map((name) => DAYS.indexOf(name.toLowerCase()));
    if (numbers.length > 2 || numbers.includes(-1)) return null;
    const count = ((numbers.at(-1) - numbers[0] + 7) % 7) + 1;
    for (let step = 0; step < count; step++) days.push(DAYS[(numbers[0] + step) % 7]);
  }
  return days;
}

// Returns [isTyped, props]. A text field stays while it has the focus, even if a picker could show its text by then.
function useTextField(needsText) {
  const [hasFocus, setFocus] = useState(false);
  return [needsText || hasFocus, { onFocus: () => setFocus(true), onBlur: () => setFocus(false) }];
}

function Days({ value, onChange }) {
  const chosen = daysIn(value);
  const [isTyped, typing] = useTextField(!chosen);
  if (isTyped) {
    const text = Array.isArray(value) ? value.join(", ") : value;
    return html`<${Input} label="Days" hint="Such as mon-fri" value=${text} onChange=${onChange} ...${typing} />`;
  }
  const toggle = (day, isOn) => onChange(written(DAYS.filter((each) => (each === day ? isOn : chosen.includes(each)))));
  return html`<fieldset class="field">
    <legend>Days</legend>
    <div class="segments days">
      ${DAYS.map(
        (day) =>
          html`<label key=${day}>
            <input type="checkbox" checked=${chosen.includes(day)}
              onChange=${(event) => toggle(day, event.target.checked)} />
            <span>${labelFor(day)}</span>
          </label>`,
      )}
    </div>
    ${chosen.length === 0 && html`<p class="hint">With none chosen, it shows every day.</p>`}
  </fieldset>`;
}

function Spans({ noun, Span, newSpan, value, onChange }) {
  // A list keeps an entry whose text field is empty for the moment.
  const spans = Array.isArray(value) ? value.map(asText) : entriesOf(value);
  const replace = (index, span) => onChange(replaceAt(spans, index, span));
  return html`<div class="stack tight" role="group" aria-label=${labelFor(noun)}>
    ${spans.map(
      (span, index) =>
        html`<div class="span">
          <${Span} value=${span} onChange=${(changed) => replace(index, changed)} />
          <${IconButton} icon="trash" label="Remove the ${noun} ${span}"
            onClick=${() => onChange(written(replaceAt(spans, index)))} />
        </div>`,
    )}
    <div class="row">
      <button type="button" class="button small" onClick=${() => onChange([...spans, newSpan()])}>
        <${Icon} name="plus" />${spans.length > 0 ? `Add more ${noun}` : `Only at certain ${noun}`}
      </button>
    </div>
  </div>`;
}

function HourSpan({ value, onChange }) {
  const [matched, from = "", until = ""] = HOURS.exec(value) ?? [];
  const [isTyped, typing] = useTextField(!matched);
  if (isTyped) {
    return html`<${Input} label="Hours" placeholder="07:00-09:00" value=${value} onChange=${onChange} ...${typing} />`;
  }
  return html`<div class="columns">
    <${Input} label="From" type="time" value=${from} onChange=${(time) => onChange(`${time}-${until}`)} />
    <${Input} label="Until" type="time" value=${until} onChange=${(time) => onChange(`${from}-${time}`)} />
  </div>`;
}

function today() {
  const now = new Date();
  const parts = [now.getFullYear(), now.getMonth() + 1, now.getDate()];
  return parts.map((part) => String(part).padStart(2, "0")).join("-");
}

function DateSpan({ value, onChange }) {
  const isYearly = YEARLY_DATES.test(value);
  const [matched, first = "", last = ""] = DATES.exec(isYearly ? withYears(value) : value) ?? [];
  const [isTyped, typing] = useTextField(!matched);
  if (isTyped) {
    return html`<${Input} label="Dates" placeholder="12-01..12-24" value=${value} onChange=${onChange} ...${typing} />`;
  }
  function change(from, to, yearly = isYearly) {
    const span = from && !to ? from : `${from}..${to}`;
    onChange(yearly && from ? span.replace(/\d{4}-/g, "") : span);
  }
  const picker = { type: "date", max: "9999-12-31" };
  return html`<div class="stack tight">
    <div class="columns">
      <${Input} label="First day" ...${picker} value=${first} onChange=${(day) => change(day, last)} />
      <${Input} label="Last day" ...${picker} value=${last} onChange=${(day) => change(first, day)} />
    </div>
    <${Switch} label="Every year" value=${isYearly} onChange=${(yearly) => change(first, last, yearly)} />
  </div>`;
}

// A date picker needs a year, so a yearly span is shown as it begins in this one.
function withYears(span) {
  const [first, last] = span.split("..");
  const year = span.includes("02-29") ? LEAP_YEAR : new Date().getFullYear();
  if (!last) return `${year}-${first}`;
  if (last >= first) return `${year}-${first}..${year}-${last}`;
  const firstYear = last === "02-29" ? year - 1 : year;
  return `${firstYear}-${first}..${firstYear + 1}-${last}`;
}
