// Loads and saves the configuration file. The page gets it with its secrets masked, as `config`:
//   text, revision, writable, path
//   data       the parsed file, in which every value is text; null if it cannot be parsed
//   loadCount  goes up at each load. A form that is keyed by it starts afresh then, and so never overwrites a
//              change that it has not shown
import { get, post } from "../../lib/api.js";
import { html, useEffect, useState } from "../../lib/preact.js";
import { Store, useStore } from "../../lib/store.js";
import { Copyable } from "../../parts/copy.js";
import { showDialog } from "../../parts/dialog.js";
import { toast } from "../../parts/toasts.js";

const file = new Store();

let loadCount = 0;

export async function reloadConfig() {
  const config = await get("config");
  loadCount += 1;
  file.set({ ...config, loadCount });
}

// Returns { config, error }. The file is loaded again whenever `view` changes, and `config` is false until then.
export function useConfig(view) {
  const [state, setState] = useState({});
  useEffect(() => {
    reloadConfig().then(
      () => setState({ loadedFor: view }),
      (error) => setState({ error }),
    );
  }, [view]);
  const config = useStore(file);
  return { config: state.loadedFor === view && config, error: state.error };
}

// Resolves to true once the file is saved. If it is read-only, this shows the new text to copy and resolves to
// false. Any other failure rejects.
async function save(route, body) {
  try {
    const saved = await post(route, { revision: file.value.revision, ...body });
    file.set({ ...file.value, ...saved });
  } catch (error) {
    if (error.code === "read_only") {
      await showTextToCopy(error.answer.text);
      return false;
    }
    // Only forms are offered a reload. The file editor has its own Discard button.
    if (error.code === "changed" && body.changes) await offerReload();
    const problems = error.answer?.problems;
    if (problems) error.message = problems.map(({ message }) => message).join("\n");
    throw error;
  }
  toast("Saved.");
  return true;
}

async function offerReload() {
  const body = html`<p>Nothing was saved. Loading it again resets this form.</p>`;
  if (await showDialog("The file has changed meanwhile", body, "Load it")) await reloadConfig();
}

function showTextToCopy(text) {
  const hint = text.includes("<hidden-") && "Where it says <hidden-…>, keep the secret that the file has there.";
  const body = html`
    <p>The bridge may not write <code>${file.value.path}</code>. Put this into it yourself, and reload the bridge.</p>
    <${Copyable} label="The new configuration" text=${text} hint=${hint} />
  `;
  return showDialog("The file is read-only", body);
}

export const saveText = (text, revision) => save("config/save", { text, revision });

// Each change is [path, value]. A value of "" or null removes the key.
export function saveChanges(...pairs) {
  const changes = pairs.map(([path, value]) => ({ path, value: value === "" ? null : value }));
  return save("config/change", { changes });
}

// Turns a whole number that was typed into a number, so that the file gets it without quotes.
export const numberOrText = (text) => (/^(0|[1-9]\d*)$/.test(text) ? Number(text) : text);

// Returns a change for each key of `form` whose value differs from that in `old`. The keys are below `path`.
export function changesTo(path, old, form) {
  const asText = (value) => String(value ?? "");
  const changed = Object.entries(form).filter(([key, value]) => asText(value) !== asText(old?.[key]));
  return changed.map(([key, value]) => [[...path, key], value]);
}

// Returns the changes that resize a sign. The file has either `size` or `width` and `height`, and keeps that form.
export function sizeChanges(sign, stored, width, height) {
  if (width === sign.width && height === sign.height) return [];
  const path = ["signs", sign.name];
  if (stored.size) return changesTo(path, {}, { size: `${width}x${height}` });
  return changesTo(path, stored, { width, height });
}
