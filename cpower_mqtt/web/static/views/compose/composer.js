// The one editor: a form, a preview, and ways to send, save or copy the result. The bridge's own renderer draws the
// preview, so it shows what the sign will get.
import { get, post } from "../../lib/api.js";
import { useLatest } from "../../lib/hooks.js";
import { html } from "../../lib/preact.js";
import { AccuracyHint, Leds } from "../../parts/leds.js";
import { ErrorNote, Warnings } from "../../parts/notes.js";
import { ContentForm } from "./content.js";
import { SendPanel } from "./delivery.js";
import { asObject, commandOf, INITIAL_DRAFT } from "./draft.js";
import { freeName, showsEntity, takenNames } from "./page-saving.js";
import { pictureFrom } from "./picture.js";

const NO_CHOICES = { colors: {}, effects: [], sizes: [] };

function fetchPreview(request) {
  if (!request.payload) return {};
  if (showsEntity(request.payload)) return post("entities/preview", { sign: request.sign, page: request.payload });
  return post("preview", request);
}

const fetchNames = ({ target }) => takenNames(target);

// `form` is from useKeptForm. `original` is the page that is being edited, if any. With `onDone`, the form is
// forgotten once it is sent or saved. A new page that is given no name gets one that begins with `nameStem`.
export function Composer({ target, form, original, hasKindChoice, nameStem = "page", onDone }) {
  const [draft, bind, update, forget] = form;
  const [sign] = target.signs; // a group is previewed on its first sign
  const choices = useLatest(get, "choices").value ?? NO_CHOICES;
  const taken = useLatest(fetchNames, { target: target.name, kind: draft.kind, sends: draft.sends }).value ?? [];
  const proposedName = original?.name ?? freeName(nameStem, taken);
  const command = commandOf({ ...draft, name: draft.name.trim() || proposedName }, sign);
  const request = { ...command, sign: sign.name, payload: command.payload === null ? null : asObject(command.payload) };
  const preview = useLatest(fetchPreview, request);
  const { film, warnings } = preview.value ?? {};

  async function takePicture(file) {
    if (!file) return;
    const image = await pictureFrom(file, sign);
    if (!image) return;
    // The example text would only cover the picture, but text that the user typed stays.
    const text = !draft.opened && draft.text === INITIAL_DRAFT.text ? "" : draft.text;
    update({ extra: "picture", image, file: file.name, text });
  }

  function finish() {
    forget();
    onDone();
  }
  const countSend = () => update({ sends: (draft.sends ?? 0) + 1 });

  return html`<div class="composer" onDrop=${(event) => takePicture(event.dataTransfer.files[0])}
    onPaste=${(event) => takePicture(event.clipboardData.files[0])}>
    <${ContentForm} draft=${draft} bind=${bind} sign=${sign} choices=${choices} onFile=${takePicture} />
    <div class="outcome">
      <section class="card stack tight preview" aria-label="Preview">
        <div class="live">
          <${Leds} film=${film} width=${sign.width} height=${sign.height} label="Preview" isDimmed=${preview.error} />
          <p class="caption"><${AccuracyHint} film=${film} /></p>
        </div>
        <${ErrorNote} error=${preview.error} />
        ${!preview.error && html`<${Warnings} warnings=${warnings} />`}
      </section>
      <${SendPanel} draft=${draft} bind=${bind} target=${target} request=${request} previewError=${preview.error}
        original=${original} names=${{ stem: nameStem, proposed: proposedName }} hasKindChoice=${hasKindChoice}
        onSent=${onDone ? finish : countSend} onDiscard=${onDone && finish} />
    </div>
  </div>`;
}
