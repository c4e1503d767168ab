// What the forms of Set up share: they keep unsaved work, and end in the same row of buttons.
import { useKeptForm } from "../../lib/kept.js";
import { html } from "../../lib/preact.js";
import { Icon } from "../../parts/icon.js";
import { ErrorNote } from "../../parts/notes.js";
import { isSame, saveChanges } from "./config.js";

// `name` tells the form from all others. `save` takes what saveChanges takes, and forgets the work once it is saved.
export function useSettingsForm(name, initial) {
  const [form, bind, update, forget] = useKeptForm(`setup/${name}`, initial);
  async function save(...changes) {
    const isSaved = await saveChanges(...changes);
    if (isSaved) forget();
    return isSaved;
  }
  return { form, bind, update, forget, save, isEdited: !isSame(form, initial) };
}

// `editing` is from useSettingsForm. `saving` and `removing` are from useAction, and the latter is optional.
export const SaveRow = ({ editing, saving, removing, label = "Save", children }) => html`
  <${ErrorNote} error=${saving.error ?? removing?.error} />
  <div class="row apart save-row">
    ${
      removing &&
      html`<button type="button" class="button" onClick=${() => removing.run()}><${Icon} name="trash" />Remove</button>`
    }
    <div class="row end grow">
      ${children}
      ${editing.isEdited && html`<button type="button" class="button" onClick=${editing.forget}>Discard</button>`}
      <button class="button primary" disabled=${saving.busy}>${label}</button>
    </div>
  </div>
`;
