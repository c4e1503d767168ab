// The file itself, checked as it is typed, with each mistake marked on its line.
import { post } from "../../lib/api.js";
import { submitting, useAction, useLatest } from "../../lib/hooks.js";
import { html, useEffect, useRef } from "../../lib/preact.js";
import { Store, useStore } from "../../lib/store.js";
import { plural } from "../../lib/words.js";
import { ErrorNote, Note, Status } from "../../parts/notes.js";
import { reloadConfig, saveText } from "./config.js";

const PAUSE_MS = 300;

// Unsaved text, with the revision that it began from. It outlasts a visit to another view.
const edit = new Store(null);
addEventListener("beforeunload", (event) => edit.value && event.preventDefault());

export function FileEditor({ config, bridge }) {
  const { text, revision } = useStore(edit) ?? config;
  const field = useRef();
  const verdict = useLatest((typed) => post("config/check", { text: typed }), text, PAUSE_MS);
  const { problems = [], warnings = [] } = verdict.value ?? {};
  const remarks = [
    ...problems.map((each) => ({ ...each, tone: "error" })),
    ...warnings.map((each) => ({ ...each, tone: "warning" })),
  ];
  const saving = useAction(async () => {
    if ((await saveText(text, revision)) && edit.value?.text === text) edit.set(null);
  });
  const discarding = useAction(() => reloadConfig().then(() => edit.set(null)));
  const lines = text.split("\n");
  function jump(line) {
    const start = lines.slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, 0);
    field.current.focus({ preventScroll: true });
    field.current.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
    field.current.parentElement.querySelector(`[data-line="${line}"]`).scrollIntoView({ block: "center" });
  }
  // Whoever is sent here by a bad file sees its first mistake without a search.
  useEffect(() => {
    const editor = field.current.parentElement;
    if (!edit.value) editor.scrollTop = (editor.querySelector(".mark.error")?.offsetTop ?? 0) - editor.clientHeight / 2;
  }, [Boolean(verdict.value)]);
  const type = (typed) => edit.set(typed === config.text ? null : { text: typed, revision });
  return html`<form class="card stack" onSubmit=${submitting(saving.run)}>
    <div class="row apart">
      <h2 class="mono">${config.path}</h2>
      ${
        verdict.value &&
        html`<${Status} tone=${problems.length ? "error" : "good"}>
          ${problems.length ? plural(problems.length, "mistake") : "No mistakes"}
        <//>`
      }
    </div>
    <div class="editor">
      ${remarks.map(({ line, tone }) => line > 0 && html`<div class="mark ${tone}" data-line=${line} style=${{ "--line-number": line }} />`)}
      <div class="numbers mono" aria-hidden="true">${lines.map((_, index) => index + 1).join("\n")}</div>
      <textarea ref=${field} class="mono" aria-label="The configuration file" rows=${lines.length + 1} wrap="off"
        spellcheck=${false} autocapitalize="off" value=${text} onInput=${(event) => type(event.target.value)} />
    </div>
    ${remarks.map(
      ({ line, message, tone }) => html`<${Note} tone=${tone}>
        ${line > 0 && html`<button type="button" class="jump" onClick=${() => jump(line)}>Line ${line}</button>`}${message}
      <//>`,
    )}
    <${ErrorNote} error=${verdict.error ?? discarding.error ?? (!saving.error?.answer?.problems && saving.error)} />
    <div class="row end">
      <p class="hint grow">${text.includes("<hidden-") && "Secrets show as <hidden-…>. Leave one as it is to keep it."}</p>
      <button type="button" class="button" disabled=${!edit.value} onClick=${discarding.run}>Discard</button>
      <button class="button primary" disabled=${saving.busy || problems.length > 0 || !(edit.value || bridge.problem)}>Save</button>
    </div>
  </form>`;
}
