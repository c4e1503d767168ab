// The configuration file as the bridge last gave it, with its secrets masked, and the ways to save it.
import { get, post } from "../../lib/api.js";
import { html, useEffect, useState } from "../../lib/preact.js";
import { Store, useStore } from "../../lib/store.js";
import { Copyable } from "../../parts/copy.js";
import { showDialog } from "../../parts/dialog.js";
import { toast } from "../../parts/toasts.js";

const file = new Store();

let readings = 0;

// A form is keyed by `reading`, so that it starts afresh and never saves over what it has not seen.
export const reloadConfig = async () => file.set({ ...(await get("config")), reading: ++readings });

// { config, error }, read afresh for each view.
export function useConfig(view) {
  const [state, setState] = useState({});
  useEffect(() => {
    reloadConfig().then(
      () => setState({ view }),
      (error) => setState({ error }),
    );
  }, [view]);
  const config = useStore(file);
  return { config: state.view === view && config, error: state.error };
}

// Resolves to whether it was saved. A file that cannot be written is offered for copying instead.
async function save(route, body) {
  try {
    file.set({ ...file.value, ...(await post(route, { revision: file.value.revision, ...body })) });
  } catch (error) {
    if (error.code === "read_only") return offer(error.answer.text);
    if (error.code === "changed" && body.changes && (await askToReread())) await reloadConfig();
    if (error.answer?.problems) error.message = error.answer.problems.map(({ message }) => message).join("\n");
    throw error;
  }
  toast("Saved.");
  return true;
}

const askToReread = () =>
  showDialog(
    "The file has changed meanwhile",
    html`<p>Nothing was saved. Loading it again resets this form.</p>`,
    "Load it",
  );

const offer = (text) =>
  showDialog(
    "The file is read-only",
    html`<p>The bridge may not write <code>${file.value.path}</code>. Put this into it yourself, and reload the bridge.</p>
      <${Copyable} label="The new configuration" text=${text}
        hint=${text.includes("<hidden-") && "Where it says <hidden-…>, keep the secret that the file has there."} />`,
  );

export const saveText = (text, revision) => save("config/save", { text, revision });

// Each change is [path, value]. An empty value removes the key.
export const saveChanges = (...changes) =>
  save("config/change", { changes: changes.map(([path, value]) => ({ path, value: value === "" ? null : value })) });

// The file's values are all text. Numbers go back as numbers, so that they are written without quotes.
export const numberOrText = (text) => (/^(0|[1-9]\d*)$/.test(text) ? Number(text) : text);

export const changesTo = (path, old, form) =>
  Object.entries(form)
    .filter(([key, value]) => String(value ?? "") !== String(old?.[key] ?? ""))
    .map(([key, value]) => [[...path, key], value]);

// A size is written in whichever of its two forms the file has.
export function sizeChanges(sign, stored, width, height) {
  const path = ["signs", sign.name];
  if (width === sign.width && height === sign.height) return [];
  return stored.size ? [[[...path, "size"], `${width}x${height}`]] : changesTo(path, stored, { width, height });
}
