// The composer's two ways out: sending the command to the sign, and copying it as a snippet for another program.
import { post } from "../../lib/api.js";
import { sendCommand } from "../../lib/commands.js";
import { submitting, useAction, useLatest } from "../../lib/hooks.js";
import { html, useState } from "../../lib/preact.js";
import { labelFor } from "../../lib/words.js";
import { Copyable } from "../../parts/copy.js";
import { Input, Segments, Select, Switch } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { TimetableFields } from "./timetable.js";

const KINDS = ["text", "page", "notification"].map((kind) => [kind, labelFor(kind)]);
const PRIORITIES = [
  ["low", "Low"],
  ["", "Normal"],
  ["high", "High"],
  ["critical", "Critical"],
];
// The label and the hint for each snippet that the bridge writes.
const SNIPPET_FORMATS = {
  mqtt: ["MQTT", "Paste it into a terminal."],
  home_assistant: ["Home Assistant", "Paste it into an action, after choosing Edit in YAML."],
  node_red: ["Node-RED", "Choose Import in the menu, and paste it."],
  yaml: ["YAML", "Merge it into the bridge's configuration."],
};
const SNIPPET_DELAY_MS = 150; // so that the request for the preview goes first

// `request` is { sign, command, payload, window }.
export function SendPanel({ draft, bind, sign, request, isValid }) {
  const sending = useAction(() => sendCommand(sign.name, request.command, request.payload, `Sent to ${sign.title}.`));
  const windows = Object.keys(sign.windows);
  const duration = html`<${Input} label="Shows for" placeholder="Long enough" ...${bind("duration")} />`;
  const fieldsByKind = {
    text: html`
      <p class="hint">It stays until other text replaces it.</p>
      ${
        windows.length > 1 &&
        html`<${Select} label="Window" options=${windows} ...${bind("window")} value=${request.window} />`
      }`,
    page: html`
      <p class="hint">It takes turns with the sign's other pages.</p>
      <div class="columns">
        <${Input} label="Name" placeholder="message" maxlength="64" pattern="[^\\/+#]*"
          title="Without / + #" ...${bind("name")} />
        ${duration}
        <${Input} label="Removed after" placeholder="Never" ...${bind("lifetime")} />
      </div>
      <${TimetableFields} draft=${draft} bind=${bind} />`,
    notification: html`
      <p class="hint">It interrupts, and then gives back what was there.</p>
      <div class="columns"><${Select} label="Priority" options=${PRIORITIES} ...${bind("priority")} />${duration}</div>
      <div class="row">
        <${Switch} label="Stay until dismissed" ...${bind("hold")} />
        <${Switch} label="Wake a dark sign" ...${bind("wakeup")} />
      </div>`,
  };
  return html`<div class="stack">
    <form class="card stack" aria-label="Send" onSubmit=${submitting(sending.run)}>
      <${Segments} label="Send as" options=${KINDS} ...${bind("kind")} />
      ${fieldsByKind[draft.kind]}
      <button class="button primary" disabled=${!isValid}>
        <${Icon} name="send" /><span class="clipped">${sending.busy ? "Sending…" : `Send to ${sign.title}`}</span>
      </button>
    </form>
    <${Snippets} request=${request} />
  </div>`;
}

const fetchSnippets = (request) => (request.payload ? post("snippets", request) : null);

function Snippets({ request }) {
  const [format, setFormat] = useState("mqtt");
  const snippets = useLatest(fetchSnippets, request, SNIPPET_DELAY_MS).value;
  const [name, hint] = SNIPPET_FORMATS[format];
  const options = Object.entries(SNIPPET_FORMATS).map(([key, [label]]) => [key, label]);
  return html`<section class="card stack tight" aria-label="Copy">
    <${Segments} label="Copy for" value=${format} onChange=${setFormat} options=${options} />
    ${snippets && html`<${Copyable} label="For ${name}" text=${snippets[format]} hint=${hint} />`}
  </section>`;
}
