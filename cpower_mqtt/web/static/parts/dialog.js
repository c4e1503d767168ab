// The page's one modal dialog. The app draws Dialog once, and any code can open it with showDialog.
import { html, useEffect, useRef } from "../lib/preact.js";
import { Store, useStore } from "../lib/store.js";

const shown = new Store(null);

// `action` is the label of the confirming button, and the promise resolves to whether the user pressed that.
// Without an action, the dialog has only a Close button.
export const showDialog = (title, body, action) =>
  new Promise((resolve) => shown.set({ title, body, action, resolve }));

export function Dialog() {
  const question = useStore(shown);
  const dialog = useRef();
  useEffect(() => dialog.current?.showModal(), [question]);
  if (!question) return null;
  function close() {
    question.resolve(dialog.current.returnValue === "yes");
    shown.set(null);
  }
  return html`<dialog ref=${dialog} class="card" aria-labelledby="dialog-title" onClose=${close}>
    <form method="dialog" class="stack">
      <h2 id="dialog-title">${question.title}</h2>
      ${question.body}
      <div class="row end">
        <button class="button">${question.action ? "Cancel" : "Close"}</button>
        ${question.action && html`<button class="button primary" value="yes">${question.action}</button>`}
      </div>
    </form>
  </dialog>`;
}
