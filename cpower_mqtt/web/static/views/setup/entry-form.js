// What the forms of a route and a value share.
import { submitting, useAction } from "../../lib/hooks.js";
import { navigate } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { showDialog } from "../../parts/dialog.js";
import { Input } from "../../parts/fields.js";
import { linesFor } from "./payload.js";
import { SaveRow } from "./saving.js";

// A field that is as high as its template is long.
export const TemplateInput = (props) => html`<${Input} class="mono" rows=${linesFor(props.value)} ...${props} />`;

// `entry` is saved at `path` in the file, unless there is a `problem`. `was` is the entry that the untouched form
// gives, or null for a new one. `aside` stands beside the form.
export function EntryForm({ kind, path, entry, was, problem, editing, aside, children }) {
  async function saveAndLeave(change) {
    if (await editing.save(change)) navigate("setup", "routes");
  }
  const saving = useAction(() => {
    if (problem) throw new Error(problem);
    return saveAndLeave([path, entry, was]);
  });
  const removing = useAction(async () => {
    if (await showDialog(`Remove this ${kind}?`, null, "Remove")) await saveAndLeave([path, null]);
  });
  return html`<div class="halves">
    <form class="card stack" onSubmit=${submitting(saving.run)}>
      <h2>${was ? `Edit the ${kind}` : `A new ${kind}`}</h2>
      ${children}
      <${SaveRow} editing=${editing} saving=${saving} removing=${was && removing} />
    </form>
    ${aside}
  </div>`;
}
