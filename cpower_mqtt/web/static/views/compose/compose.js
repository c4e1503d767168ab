// The Compose tab: a form, a preview, and ways to send or copy the command. The bridge's own renderer draws the
// preview, so it shows what the sign will get.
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
import { commandOf, INITIAL_DRAFT } from "./draft.js";
import { pictureFrom } from "./picture.js";

const NO_CHOICES = { colors: {}, effects: [], sizes: [] };

// The draft is kept outside the component, so that it survives a visit to another tab.
const draftStore = new Store(INITIAL_DRAFT);

const update = (changes) => draftStore.set({ ...draftStore.value, ...changes });
const bind = (key) => ({ value: draftStore.value[key], onChange: (value) => update({ [key]: value }) });

const fetchPreview = (request) => (request.payload ? post("preview", request) : {});

// The path may name the sign, and may end in "page" to start a new page.
export function Compose({ path: [name, kind], signs }) {
  const draft = useStore(draftStore);
  const signName = name ?? draft.sign;
  const sign = signs.find((each) => each.name === signName) ?? signs[0];
  useLayoutEffect(() => {
    const changes = { sign: sign.name };
    if (kind === "page") changes.kind = kind;
    update(changes);
  }, [sign.name, kind]);
  const choices = useLatest(get, "choices").value ?? NO_CHOICES;
  const request = { sign: sign.name, ...commandOf(draft, sign) };
  const preview = useLatest(fetchPreview, request);
  const { film, warnings } = preview.value ?? {};
  const isValid = request.payload && !preview.error;

  async function takePicture(file) {
    if (!file) return;
    const image = await pictureFrom(file, sign);
    if (!image) return;
    // The example text would only cover the picture, but text that the user typed stays.
    const text = draft.text === INITIAL_DRAFT.text ? "" : draft.text;
    update({ extra: "picture", image, file: file.name, text });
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
      <${ContentForm} draft=${draft} sign=${sign} bind=${bind} choices=${choices} onFile=${takePicture} />
      <div class="outcome">
        <section class="card stack tight preview" aria-label="Preview">
          <div class="live">
            <${Leds} film=${film} width=${sign.width} height=${sign.height} label="Preview" isDimmed=${preview.error} />
            <p class="caption"><${AccuracyHint} film=${film} /></p>
          </div>
          <${ErrorNote} error=${preview.error} />
          ${!preview.error && html`<${Warnings} warnings=${warnings} />`}
        </section>
        <${SendPanel} draft=${draft} bind=${bind} sign=${sign} request=${request} isValid=${isValid} />
      </div>
    </div>
  `;
}
