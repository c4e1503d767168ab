// The composer. The bridge's own renderer draws the preview, so it is what the sign will get.
import { get, post } from "../../lib/api.js";
import { useLatest } from "../../lib/hooks.js";
import { navigate } from "../../lib/navigation.js";
import { html, useLayoutEffect } from "../../lib/preact.js";
import { Store, useStore } from "../../lib/store.js";
import { Select } from "../../parts/fields.js";
import { AccuracyHint, Leds } from "../../parts/leds.js";
import { ErrorNote, Warnings } from "../../parts/notes.js";
import { ContentForm } from "./content.js";
import { SendPanel } from "./delivery.js";
import { BLANK, commandOf } from "./draft.js";
import { pictureFrom } from "./picture.js";

const saved = new Store(BLANK); // outlasts a visit to another view

const update = (changes) => saved.set({ ...saved.value, ...changes });
const bind = (key) => ({ value: saved.value[key], onChange: (value) => update({ [key]: value }) });

export function Compose({ path: [name, kind], signs }) {
  const draft = useStore(saved);
  const sign = signs.find((each) => each.name === (name ?? draft.sign)) ?? signs[0];
  useLayoutEffect(() => update({ sign: sign.name, ...(kind === "page" && { kind }) }), [sign.name, kind]);
  const choices = useLatest(get, "choices").value ?? { colors: {}, effects: [], sizes: [] };
  const order = { sign: sign.name, ...commandOf(draft, sign) };
  const preview = useLatest((asked) => (asked.payload ? post("preview", asked) : {}), order);
  const { film, warnings } = preview.value ?? {};

  async function takePicture(file) {
    const image = file && (await pictureFrom(file, sign));
    if (image) update({ extra: "picture", image, file: file.name, text: draft.text === BLANK.text ? "" : draft.text });
  }

  return html`
    <div class="row apart">
      <h1>Compose</h1>
      ${
        signs.length > 1 &&
        html`<div class="target">
          <${Select} label="Sign" value=${sign.name} onChange=${(other) => navigate("compose", other)}
            options=${signs.map((each) => [each.name, each.title])} />
        </div>`
      }
    </div>
    <div class="composer" onDrop=${(event) => takePicture(event.dataTransfer.files[0])}
      onPaste=${(event) => takePicture(event.clipboardData.files[0])}>
      <${ContentForm} draft=${draft} bind=${bind} choices=${choices} onFile=${takePicture} />
      <div class="outcome">
        <section class="card stack tight preview" aria-label="Preview">
          <div class="live">
            <${Leds} film=${film} width=${sign.width} height=${sign.height} label="Preview" isDimmed=${preview.error} />
            <p class="caption"><${AccuracyHint} film=${film} /></p>
          </div>
          <${ErrorNote} error=${preview.error} />
          ${!preview.error && html`<${Warnings} warnings=${warnings} />`}
        </section>
        <${SendPanel} draft=${draft} bind=${bind} sign=${sign} order=${order} isValid=${order.payload && !preview.error} />
      </div>
    </div>
  `;
}
