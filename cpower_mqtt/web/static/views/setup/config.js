// Loads and saves the configuration file. The page gets it with its secrets masked, as `config`:
//   text, revision, writable, path, is_home_assistant_supplied
//   zone       the name of the time zone that the bridge goes by
//   data       the parsed file, in which every value is text; null if it cannot be parsed
//   loadCount  goes up at each load. A form that is keyed by it is drawn afresh then
import { get, post } from "../../lib/api.js";
import { html, useEffect, useState } from "../../lib/preact.js";
import { Store, useStore } from "../../lib/store.js";
import { Copyable } from "../../parts/copy.js";
import { showDialog } from "../../parts/dialog.js";
import { toast } from "../../parts/toasts.js";

const file = new Store();

export const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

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

// Returns the file as it was last loaded or saved, without loading it.
export const useLoadedConfig = () => useStore(file);

// Resolves to true once the file is saved. If it is read-only, this shows the new text to copy and resolves to
// false. Any other failure rejects.
async function save(route, body) {
  try {
    const saved = await post(route, body);
    file.set({ ...file.value, ...saved });
  } catch (error) {
    if (error.code === "read_only") {
      await showTextToCopy(error.answer.text);
      return false;
    }
    const problems = error.answer?.problems;
    if (problems) error.message = problems.map(({ message }) => message).join("\n");
    throw error;
  }
  toast("Saved.");
  return true;
}

async function offerReload() {
  const body = html`<p>Someone has changed these very settings, so nothing was saved. Load them, and save again.</p>`;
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

const valueAt = (data, path) => path.reduce((parent, key) => parent?.[key], data);

// Stands in a change in place of a value, and gives the key another name. It keeps its place and its comments.
export class Rename {
  constructor(name) {
    this.name = name;
  }
}

function asChange([path, value, was]) {
  if (value instanceof Rename) return { path, rename: value.name };
  const isEmptied = value === "" && valueAt(file.value.data, path) !== "";
  return { path, value: isEmptied ? null : value, was };
}

// Whether a change would overwrite something that differs between two versions of the file's data.
function isInConflict({ path }, shown, current) {
  // An item of a list is known only by its index, so all of it has to be the same.
  const listIndex = path.findIndex(Number.isInteger);
  const compared = listIndex < 0 ? path : path.slice(0, listIndex + 1);
  return !isSame(valueAt(shown, compared), valueAt(current, compared));
}

// Each change is [path, value] or [path, value, was]. A value of "" or null removes the key. `was` is what the form
// would have saved untouched: with it, only what the user has changed is written.
// If the file has changed meanwhile, but in other places, the changes are saved on top of that.
export async function saveChanges(...triples) {
  const changes = triples.map(asChange);
  const shown = file.value;
  try {
    return await save("config/change", { changes, revision: shown.revision });
  } catch (error) {
    if (error.code !== "changed") throw error;
    const current = await get("config");
    if (changes.some((change) => isInConflict(change, shown.data, current.data))) {
      await offerReload();
      throw error;
    }
    return save("config/change", { changes, revision: current.revision });
  }
}

// Whether the value stands for a secret: a tag such as !secret, or a mask.
export const isReference = (value) => /^(!|<hidden-)/.test(value);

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
  if (!stored.size) return changesTo(path, stored, { width, height });
  const sides = Object.entries({ width, height }).filter(([key]) => key in stored);
  return changesTo(path, stored, { size: `${width}x${height}`, ...Object.fromEntries(sides) });
}
