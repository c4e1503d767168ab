// The checkup, in which the bridge shows patterns on the sign and asks what they look like, to find the card's
// settings. web/handlers/checkup.py describes the messages.

import { openSocket } from "../../lib/api.js";
import { asList } from "../../lib/data.js";
import { useAction } from "../../lib/hooks.js";
import { html, useEffect } from "../../lib/preact.js";
import { Store, useStore } from "../../lib/store.js";
import { sentence } from "../../lib/words.js";
import { Icon } from "../../parts/icon.js";
import { ErrorNote, Note } from "../../parts/notes.js";
import { toast } from "../../parts/toasts.js";
import { saveChanges, sizeChanges } from "./config.js";
import { Question } from "./question.js";

const DOWNLOAD_MS = 60000; // for which the report's URL stays valid

// One sign's checkup. It lives outside any component, so that its answers and its report outlast a visit to another
// view. The value is all the bridge's messages merged, with `isClosed` once the socket has closed.
class CheckupRun extends Store {
  socket = null;

  update(changes) {
    this.set({ ...this.value, ...changes });
  }

  // Closing the socket ends the checkup.
  close() {
    if (this.socket) {
      this.socket.onmessage = null;
      this.socket.onclose = null;
      this.socket.close();
    }
    this.socket = null;
    this.set({});
  }

  open() {
    this.close();
    this.socket = openSocket("checkup");
    this.socket.onmessage = ({ data }) => {
      const message = JSON.parse(data);
      this.update(message);
      if ("report" in message) this.socket.close();
    };
    this.socket.onclose = () => this.update({ isClosed: true });
  }

  send(value) {
    this.socket.send(JSON.stringify(value));
  }
}

const runs = new Map(); // by the sign's name

function useCheckupRun(sign) {
  if (!runs.has(sign.name)) runs.set(sign.name, new CheckupRun({}));
  const run = runs.get(sign.name);
  useEffect(() => {
    if (!run.socket) run.open();
    return () => {
      const { lines, isClosed } = run.value;
      if (!lines) run.close();
      else if (!isClosed) toast(`The checkup keeps ${sign.title} until you finish or stop it.`, "warning");
    };
  }, [run]);
  return run;
}

export function Checkup({ sign, stored }) {
  const run = useCheckupRun(sign);
  const state = useStore(run);
  const send = (value) => run.send(value);
  function start() {
    send(sign.name);
    run.update({ lines: [] });
  }
  const { notice, lines, question, objection, report, failure, isClosed } = state;
  const resetButton = (label) => html`<button class="button" onClick=${() => run.open()}>${label}</button>`;
  let body;
  if (report) {
    body = html`<${ErrorNote} error=${failure && { message: failure }} />
      <${Report} report=${report} sign=${sign} stored=${stored} />`;
  } else if (isClosed) {
    body = html`<${Note} tone="error">${sentence(failure ?? "the connection to the bridge was lost")}<//>
      <div class="row end">${resetButton("Start again")}</div>`;
  } else if (question) {
    const key = `${question.number} ${question.doubt}`; // a question that is asked again starts with empty fields
    body = html`<${Question} key=${key} question=${question} objection=${objection} onAnswer=${send} />`;
  } else if (lines) {
    body = html`<h2>Checking the card…</h2>
      <p class="lead" role="status">${lines.at(-1) ?? "Taking over the display."}</p>`;
  } else {
    body = html`<h2>Find this card's settings</h2>
      <p class="lead">${notice}</p>
      <div class="row end">
        <button class="button primary" disabled=${!notice} onClick=${start}>Start the checkup</button>
      </div>`;
  }
  return html`<div class="stack measure">
    <section class="card stack">${body}</section>
    ${
      lines &&
      html`<div class="row apart findings">
        <details class="grow">
          <summary>What was found</summary>
          <pre class="transcript" tabindex="0">${lines.join("\n")}</pre>
        </details>
        ${!report && !isClosed && resetButton("Stop")}
        ${report && resetButton("Start again")}
      </div>`
    }
  </div>`;
}

const settingText = (value) => asList(value ?? "none").join(", ");

// `report.settings` is a list of [path, value], with each path below the sign's own key.
function Report({ report, sign, stored }) {
  const found = Object.fromEntries(report.settings.map(([path, value]) => [path.join("."), value]));
  const saving = useAction(() => {
    const { width = sign.width, height = sign.height } = found;
    const otherSettings = report.settings.filter(([path]) => path[0] !== "width" && path[0] !== "height");
    const otherChanges = otherSettings.map(([path, value]) => [["signs", sign.name, ...path], value]);
    return saveChanges(...sizeChanges(sign, stored, width, height), ...otherChanges);
  });
  function download() {
    const url = URL.createObjectURL(new Blob([report.file], { type: "application/json" }));
    const anchor = document.createElement("a");
    anchor.href = url;
    anchor.download = "cpower-checkup.json";
    anchor.click();
    setTimeout(() => URL.revokeObjectURL(url), DOWNLOAD_MS);
  }
  // Returns the value that was found, followed by the one in the file if that differs.
  function describe(key, value) {
    const storedValue = key.split(".").reduce((parent, name) => parent?.[name], stored);
    const text = settingText(value);
    if (storedValue === undefined || settingText(storedValue) === text) return text;
    return `${text}, in place of ${settingText(storedValue)}`;
  }
  return html`
    <h2>This card's settings</h2>
    ${report.notes.map((note) => html`<${Note}>${note}<//>`)}
    <dl class="facts">
      ${Object.entries(found).map(([key, value]) => html`<dt class="mono">${key}</dt><dd>${describe(key, value)}</dd>`)}
    </dl>
    <p class="hint">
      The report holds no address and none of your content. Sharing it helps the project learn about real cards.
    </p>
    <${ErrorNote} error=${saving.error} />
    <div class="row end">
      <button class="button" onClick=${download}><${Icon} name="download" />Download the report</button>
      <button class="button primary" disabled=${saving.busy || saving.value} onClick=${saving.run}>
        ${saving.value ? "Saved" : "Save these settings"}
      </button>
    </div>
  `;
}
