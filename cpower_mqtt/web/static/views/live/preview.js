// The card with a live page's preview and the button that saves it.
import { html } from "../../lib/preact.js";
import { AccuracyHint, Leds } from "../../parts/leds.js";
import { ErrorNote, Warnings } from "../../parts/notes.js";

// `preview` is from useLatest, and `saving` from useAction. The children say what the film does not.
export function PreviewCard({ preview: { value, error }, saving, isNew, isReady, children }) {
  const film = !error && value?.film;
  return html`<section class="card stack tight picked-preview" aria-label="Preview">
    ${
      film &&
      html`<div class="live">
        <${Leds} film=${film} label="What the sign would show" />
        <${AccuracyHint} film=${film} />
      </div>`
    }
    ${children}
    <${ErrorNote} error=${saving.error ?? error} />
    ${!error && html`<${Warnings} warnings=${value?.warnings} />`}
    <button type="button" class="button primary" disabled=${saving.busy || !isReady} onClick=${() => saving.run()}>
      ${isNew ? "Add the page" : "Save"}
    </button>
  </section>`;
}
