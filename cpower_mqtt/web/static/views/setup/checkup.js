// The checkup: the bridge shows patterns on the sign, and asks what they look like.
import { openSocket } from "../../lib/api.js";
import { useAction } from "../../lib/hooks.js";
import { html, useEffect, useRef, useState } from "../../lib/preact.js";
import { sentence } from "../../lib/words.js";
import { Icon } from "../../parts/icon.js";
import { ErrorNote, Note } from "../../parts/notes.js";
import { saveChanges, sizeChanges } from "./config.js";
import { Question } from "./question.js";

export function Checkup({ sign, stored }) {
  const [round, setRound] = useState(0);
  const [state, setState] = useState({});
  const channel = useRef();
  const learn = (news) => setState((old) => ({ ...old, ...news }));
  useEffect(() => {
    setState({});
    const opened = openSocket("checkup");
    opened.onmessage = ({ data }) => {
      const news = JSON.parse(data);
      learn(news);
      if ("report" in news) opened.close();
    };
    opened.onclose = () => learn({ isOver: true });
    channel.current = opened;
    return () => {
      opened.onmessage = opened.onclose = null;
      opened.close();
    };
  }, [round]);
  const say = (value) => channel.current.send(JSON.stringify(value));
  function start() {
    say(sign.name);
    learn({ lines: [] });
  }
  const { notice, lines, question, report, isOver } = state;
  const again = (label) => html`<button class="button" onClick=${() => setRound(round + 1)}>${label}</button>`;
  let body;
  if (report) {
    body = html`<${ErrorNote} error=${state.failure && { message: state.failure }} />
      <${Report} report=${report} sign=${sign} stored=${stored} />`;
  } else if (isOver) {
    body = html`<${Note} tone="error">${sentence(state.failure ?? "the connection to the bridge was lost")}<//>
      <div class="row end">${again("Start again")}</div>`;
  } else if (question) {
    body = html`<${Question} key=${question.number} question=${question} objection=${state.objection} onAnswer=${say} />`;
  } else if (lines) {
    body = html`<h2>Checking the card…</h2><p class="lead" role="status">${lines.at(-1) ?? "Taking over the display."}</p>`;
  } else {
    body = html`<h2>Find this card's settings</h2>
      <p class="lead">${notice}</p>
      <div class="row end"><button class="button primary" disabled=${!notice} onClick=${start}>Start the checkup</button></div>`;
  }
  return html`<div class="stack measure">
    <section class="card stack">${body}</section>
    ${
      lines &&
      html`<div class="row apart findings">
        <details class="grow"><summary>What was found</summary><pre class="transcript" tabindex="0">${lines.join("\n")}</pre></details>
        ${!report && !isOver && again("Stop")}
      </div>`
    }
  </div>`;
}

function Report({ report, sign, stored }) {
  const found = Object.fromEntries(report.settings.map(([path, value]) => [path.join("."), value]));
  const { width = sign.width, height = sign.height } = found;
  const rest = report.settings.filter(([[key]]) => key !== "width" && key !== "height");
  const saving = useAction(() =>
    saveChanges(
      ...sizeChanges(sign, stored, width, height),
      ...rest.map(([path, value]) => [["signs", sign.name, ...path], value]),
    ),
  );
  function download() {
    const href = URL.createObjectURL(new Blob([report.file], { type: "application/json" }));
    Object.assign(document.createElement("a"), { href, download: "cpower-checkup.json" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }
  function inWords(key, value) {
    const old = key.split(".").reduce((within, name) => within?.[name], stored);
    const [now, before] = [value, old].map((each) => [each ?? "none"].flat().join(", "));
    return old === undefined || before === now ? now : `${now}, in place of ${before}`;
  }
  return html`
    <h2>This card's settings</h2>
    <dl class="facts">
      ${Object.entries(found).map(([key, value]) => html`<dt class="mono">${key}</dt><dd>${inWords(key, value)}</dd>`)}
    </dl>
    ${report.notes.map((note) => html`<${Note}>${note}<//>`)}
    <p class="hint">The report holds no address and none of your content. Sharing it helps the project learn about real cards.</p>
    <${ErrorNote} error=${saving.error} />
    <div class="row end">
      <button class="button" onClick=${download}><${Icon} name="download" />Download the report</button>
      <button class="button primary" disabled=${saving.busy || saving.value} onClick=${saving.run}>
        ${saving.value ? "Saved" : "Save these settings"}
      </button>
    </div>
  `;
}
