// The composer's ways out: sending the command, saving a page in the file, and copying a snippet for another program.
import { post } from "../../lib/api.js";
import { submitting, useAction, useLatest } from "../../lib/hooks.js";
import { html, useState } from "../../lib/preact.js";
import { labelFor } from "../../lib/words.js";
import { Copyable } from "../../parts/copy.js";
import { Input, Segments, Select, Switch } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { ErrorNote } from "../../parts/notes.js";
import { MAIN, sendContent } from "../signs/sending.js";
import { freeName, keepInFile, mayUseName, sendPage, showsEntity, takenNames } from "./page-saving.js";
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

const PLACES = [
  ["file", "Keep in the file"],
  ["sign", "Just send"],
];
const PLACE_HINTS = {
  file: "It becomes part of the configuration, and stays when the sign is cleared.",
  sign: "It stays until it is replaced or removed, or the sign is cleared.",
};

// Resolves to whether the page went out. Another page of its name is replaced only if the user agrees.
async function deliverPage({ draft, target, request, original, names }) {
  // The proposed name may have been taken since it was shown.
  const name = draft.name.trim() || original?.name || freeName(names.stem, await takenNames(target.name));
  if (name !== original?.name && !(await mayUseName(target.name, name))) return false;
  const deliver = draft.place === "file" ? keepInFile : sendPage;
  return deliver(target, name, request.payload, original);
}

// `request` is { sign, command, payload, window }. The composer describes the other props.
export function SendPanel(props) {
  const { draft, bind, target, request, previewError, original, names, hasKindChoice, onSent, onDiscard } = props;
  const isForFile = draft.kind === "page" && draft.place === "file";
  const sending = useAction(async () => {
    let isSent;
    if (draft.kind === "page") {
      isSent = await deliverPage(props);
    } else {
      const page = draft.kind === "text" ? MAIN : null;
      isSent = await sendContent(target.name, request, page, `Sent to ${target.title}.`);
    }
    if (isSent) onSent();
  });
  // Saving has its own check. A preview may fail for a good page: its picture's address is masked, for example.
  const isValid = request.payload && (isForFile || !previewError);
  const hasEntity = request.payload && showsEntity(request.payload);
  const hasPlaceChoice = original?.source !== "file" && !hasEntity;
  const place = draft.place ?? "sign";
  const windows = Object.keys(target.signs[0].windows);
  const duration = html`<${Input} label="Shows for" placeholder="Time to read it" hint="Such as 10s or 2m"
    ...${bind("duration")} />`;
  const fieldsByKind = {
    text: html`
      <p class="hint">It stays until other text replaces it.</p>
      ${
        windows.length > 1 &&
        !original &&
        html`<${Select} label="Window" options=${windows} ...${bind("window")} value=${request.window} />`
      }`,
    page: html`
      <p class="hint">It takes turns with the sign's other pages.</p>
      <${Input} label="Name" placeholder=${names.proposed} maxlength="64" pattern="[^\\/+#]*"
        title="Without / + #" ...${bind("name")} />
      <div class="columns">
        ${duration}
        <${Input} label="Removed after" placeholder="Never" hint="Such as 30m or 1d" ...${bind("lifetime")} />
      </div>
      <${TimetableFields} draft=${draft} bind=${bind} />
      ${
        hasPlaceChoice &&
        html`<${Segments} label="Where it is kept" options=${PLACES} ...${bind("place")} value=${place} />
          <p class="hint">${PLACE_HINTS[place]}</p>`
      }`,
    notification: html`
      <p class="hint">It interrupts, and then gives back what was there.</p>
      <div class="columns"><${Select} label="Priority" options=${PRIORITIES} ...${bind("priority")} />${duration}</div>
      <div class="row">
        <${Switch} label="Stay until dismissed" ...${bind("hold")} />
        <${Switch} label="Wake a dark sign" ...${bind("wakeup")} />
      </div>`,
  };
  const action = isForFile ? "Save to the file" : `Send to ${target.title}`;
  return html`
    <form id="delivery" class="card stack" aria-label="Send" onSubmit=${submitting(sending.run)}>
      ${hasKindChoice && html`<${Segments} label="Send as" options=${KINDS} ...${bind("kind")} />`}
      ${fieldsByKind[draft.kind]}
    </form>
    <div class="send-bar stack tight">
      <${ErrorNote} error=${sending.error} />
      <div class="row">
        ${onDiscard && html`<button class="button" onClick=${onDiscard}>Discard</button>`}
        <button class="button primary grow" form="delivery" disabled=${!isValid || sending.busy}>
          <${Icon} name=${isForFile ? "check" : "send"} /><span class="clipped">${action}</span>
        </button>
      </div>
    </div>
    ${!hasEntity && html`<${Snippets} request=${{ ...request, sign: target.name }} />`}
  `;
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
