// The editor for the whole configuration file. The bridge checks the text as it is typed, and each problem or warning
// is marked on its line.
import { post } from "../../lib/api.js";
import { submitting, useAction, useLatest } from "../../lib/hooks.js";
import { html, useEffect, useRef } from "../../lib/preact.js";
import { Store, useStore } from "../../lib/store.js";
import { plural } from "../../lib/words.js";
import { ErrorNote, Note, Status } from "../../parts/notes.js";
import { toast } from "../../parts/toasts.js";
import { reloadConfig, saveText } from "./config.js";

const CHECK_DELAY_MS = 300;

// { text, revision } while there are unsaved changes, and otherwise null. The revision is that of the file from
// which the text began. This is kept outside the component, so that it survives a visit to another tab.
const unsaved = new Store(null);
addEventListener("beforeunload", (event) => {
  if (unsaved.value) event.preventDefault();
});

const checkText = (text) => post("config/check", { text });

async function applyFile() {
  const { is_applied } = await post("config/apply");
  if (is_applied) toast("Applied.");
  await reloadConfig();
}

// Shows above every view, while the file on disk is not the one that the bridge has loaded.
export function EditedFileNote() {
  const applying = useAction(applyFile);
  return html`<${Note} tone="warning">
      <div class="row apart">
        <p>The configuration was edited outside this page. The bridge has not applied that yet.</p>
        <button type="button" class="button small" disabled=${applying.busy} onClick=${applying.run}>Apply it</button>
      </div>
    <//>
    <${ErrorNote} error=${applying.error} />`;
}

export function FileEditor({ config, bridge }) {
  const { text, revision } = useStore(unsaved) ?? config;
  const lines = text.split("\n");
  const textarea = useRef();
  const check = useLatest(checkText, text, CHECK_DELAY_MS);
  const { problems = [], warnings = [] } = check.value ?? {};
  const findings = [
    ...problems.map((each) => ({ ...each, tone: "error" })),
    ...warnings.map((each) => ({ ...each, tone: "warning" })),
  ];
  const saving = useAction(async () => {
    const isSaved = await saveText(text, revision);
    // Anything that was typed during the save is still unsaved.
    if (isSaved && unsaved.value?.text === text) unsaved.set(null);
  });
  const discarding = useAction(async () => {
    await reloadConfig();
    unsaved.set(null);
  });

  function onInput(event) {
    const typed = event.target.value;
    if (typed === config.text) unsaved.set(null);
    else unsaved.set({ text: typed, revision });
  }

  function selectLine(number) {
    const linesBefore = lines.slice(0, number - 1);
    const start = linesBefore.reduce((sum, line) => sum + line.length + 1, 0);
    const length = lines[number - 1]?.length ?? 0;
    textarea.current.focus({ preventScroll: true });
    textarea.current.setSelectionRange(start, start + length);
    const mark = textarea.current.parentElement.querySelector(`[data-line="${number}"]`);
    mark.scrollIntoView({ block: "center" });
  }

  // When the first check arrives, scroll to the first mistake, unless the user has begun to type.
  useEffect(() => {
    if (unsaved.value) return;
    const editor = textarea.current.parentElement;
    const mistakeTop = editor.querySelector(".mark.error")?.offsetTop ?? 0;
    editor.scrollTop = mistakeTop - editor.clientHeight / 2;
  }, [Boolean(check.value)]);

  // Show an edit by hand as soon as the bridge notices it, unless that would replace what the user has typed.
  const refreshing = useAction(reloadConfig);
  const wasEdited = useRef(bridge.is_file_edited);
  useEffect(() => {
    if (bridge.is_file_edited !== wasEdited.current && !unsaved.value) refreshing.run();
    wasEdited.current = bridge.is_file_edited;
  }, [bridge.is_file_edited]);

  // The problems for which a save was refused are among the findings already.
  const saveError = !saving.error?.answer?.problems && saving.error;
  // A file that the bridge could not load may be saved unchanged, which makes the bridge try it again.
  const hasReasonToSave = unsaved.value || bridge.problem;
  const canSave = hasReasonToSave && problems.length === 0 && !saving.busy;
  const secretsHint = text.includes("<hidden-") && "Secrets show as <hidden-…>. Leave one as it is to keep it.";
  return html`<form class="card stack" onSubmit=${submitting(saving.run)}>
    <div class="row apart">
      <h2 class="mono">${config.path}</h2>
      ${check.value && html`<${MistakeCount} count=${problems.length} isApplied=${!bridge.is_file_edited} />`}
    </div>
    <div class="editor">
      ${findings.map(
        ({ line, tone }) =>
          line > 0 && html`<div class="mark ${tone}" data-line=${line} style=${{ "--line-number": line }} />`,
      )}
      <div class="numbers mono" aria-hidden="true">${lines.map((_, index) => index + 1).join("\n")}</div>
      <textarea ref=${textarea} class="mono" aria-label="The configuration file" rows=${lines.length + 1} wrap="off"
        spellcheck=${false} autocapitalize="off" value=${text} onInput=${onInput} />
    </div>
    ${findings.map(
      ({ line, message, tone }) => html`<${Note} tone=${tone}>
        ${line > 0 && html`<button type="button" class="jump" onClick=${() => selectLine(line)}>Line ${line}</button>`}
        ${message}
      <//>`,
    )}
    <${ErrorNote} error=${check.error ?? discarding.error ?? refreshing.error ?? saveError} />
    <div class="row end">
      <p class="hint grow">${secretsHint}</p>
      <button type="button" class="button" disabled=${!unsaved.value} onClick=${discarding.run}>Discard</button>
      <button class="button primary" disabled=${!canSave}>Save</button>
    </div>
  </form>`;
}

function MistakeCount({ count, isApplied }) {
  if (count === 0 && !isApplied) return html`<${Status} tone="warning">Not applied yet<//>`;
  if (count === 0) return html`<${Status} tone="good">No mistakes<//>`;
  return html`<${Status} tone="error">${plural(count, "mistake")}<//>`;
}
