import { html, useRef } from "../lib/preact.js";
import { Icon } from "./icon.js";
import { toast } from "./toasts.js";

export function Copyable({ label, text, hint }) {
  const block = useRef();
  async function copy() {
    try {
      await navigator.clipboard.writeText(text);
    } catch {
      // Browsers keep their clipboard interface from pages on plain HTTP.
      getSelection().selectAllChildren(block.current);
      if (!document.execCommand("copy")) return toast("It is selected: copy it with the keyboard.", "warning");
    }
    toast("Copied.");
  }
  return html`<div class="copyable">
    <pre ref=${block} tabindex="0" role="region" aria-label=${label}>${text}</pre>
    <p class="hint">${hint}</p>
    <button type="button" class="button small" onClick=${copy}><${Icon} name="copy" />Copy</button>
  </div>`;
}
