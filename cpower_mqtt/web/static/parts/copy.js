// A block of text with a button that copies it.
import { html, useRef } from "../lib/preact.js";
import { Icon } from "./icon.js";
import { toast } from "./toasts.js";

export function Copyable({ label, text, hint }) {
  const block = useRef();
  async function copy() {
    try {
      await navigator.clipboard.writeText(text);
    } catch {
      // A page on plain HTTP has no navigator.clipboard, so try the older way.
      getSelection().selectAllChildren(block.current);
      const isCopied = document.execCommand("copy");
      if (!isCopied) {
        toast("It is selected: copy it with the keyboard.", "warning");
        return;
      }
    }
    toast("Copied.");
  }
  return html`<div class="copyable">
    <pre ref=${block} tabindex="0" role="region" aria-label=${label}>${text}</pre>
    <p class="hint">${hint}</p>
    <button type="button" class="button small" onClick=${copy}><${Icon} name="copy" />Copy</button>
  </div>`;
}
