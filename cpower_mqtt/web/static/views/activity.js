// The Activity tab: the newest commands with their results, or the newest lines of the log.
import { useFeed } from "../lib/feed.js";
import { link } from "../lib/navigation.js";
import { html, useState } from "../lib/preact.js";
import { labelFor, sentence } from "../lib/words.js";
import { Empty, Status } from "../parts/notes.js";
import { Tabs } from "../parts/tabs.js";

// By a command's status or a log line's level.
const TONES = { ok: "good", queued: "warning", warning: "warning", error: "error", critical: "error" };

export function Activity({ path }) {
  const isLog = path[0] === "log";
  const [filter, setFilter] = useState("");
  const events = useFeed(isLog ? "log" : "activity");
  const matching = events?.filter((event) => matches(event, filter));
  const Row = isLog ? LogRow : CommandRow;
  const emptyText = isLog
    ? "The bridge's newest log lines appear here."
    : "Commands appear here as they arrive, from any source.";
  return html`
    <h1>Activity</h1>
    <div class="row apart">
      <${Tabs} label="Activity" current=${isLog ? "Log" : "Commands"}
        links=${{ Commands: link("activity"), Log: link("activity", "log") }} />
      <input class="filter" type="search" aria-label="Filter" placeholder="Filter" value=${filter}
        onInput=${(event) => setFilter(event.target.value)} />
    </div>
    <section class="card">
      <ol class="list events">${matching?.map((event) => html`<${Row} key=${event.number} ...${event} />`)}</ol>
      ${matching?.length === 0 && html`<${Empty} title=${filter ? "Nothing matches" : "Nothing yet"}>${emptyText}<//>`}
    </section>
  `;
}

function matches(event, filter) {
  const text = Object.values(event).join(" ");
  return text.toLowerCase().includes(filter.toLowerCase());
}

function Time({ seconds }) {
  const time = new Date(seconds * 1000);
  const isToday = time.toDateString() === new Date().toDateString();
  return html`<time datetime=${time.toISOString()} title=${time.toLocaleString()}>
    ${isToday ? time.toLocaleTimeString() : time.toLocaleDateString()}
  </time>`;
}

const CommandRow = ({ time, status, target, command, payload, source, error, warnings }) => html`<li>
  <${Time} seconds=${time} />
  <${Status} tone=${TONES[status] ?? "info"}>${status === "ok" ? "OK" : labelFor(status)}<//>
  <div class="what">
    <p><strong>${target}</strong> <code>${command}</code></p>
    <p class="hint mono clipped" title=${payload}>${payload}</p>
    ${error && html`<p class="cause error">${sentence(error)}</p>`}
    ${warnings.map((warning) => html`<p class="cause warning">${sentence(warning)}</p>`)}
  </div>
  <span class="source hint clipped" title=${source}>${source}</span>
</li>`;

const LogRow = ({ time, level, text }) => html`<li>
  <${Time} seconds=${time} />
  <${Status} tone=${TONES[level] ?? "info"}>${labelFor(level)}<//>
  <pre>${text}</pre>
</li>`;
