// The composer's form for what to show, and in which style. Each control edits one key of the draft (see draft.js).
import { replaceAt } from "../../lib/data.js";
import { html, useState } from "../../lib/preact.js";
import { labelFor } from "../../lib/words.js";
import { Input, Segments } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { BLANK_CONTENT, hasText, keptKeys, payloadOf } from "./draft.js";
import { EXTRA_FIELDS } from "./extra-fields.js";
import { TableFields } from "./grid-fields.js";
import { ColorPicker, IconPicker } from "./pickers.js";
import { pictureFrom } from "./picture.js";
import { StyleFields } from "./style-fields.js";
import { asText, textOf, withColor, withKey, withText } from "./values.js";

export function ContentForm({ draft, sign, ...more }) {
  // A page with a layout of its own has those windows, and not the sign's.
  const layout = draft.opened?.payload?.layout ?? sign.windows;
  const windowNames = [...new Set([...Object.keys(layout), ...Object.keys(draft.windows ?? {})])];
  const mayHaveWindows = draft.kind !== "text" && windowNames.length > 1;
  const shapes = ["text", "list", "table"];
  if (mayHaveWindows || draft.extra === "windows") shapes.push("windows");
  return html`<section class="card stack" aria-label="Content">
    <${Content} draft=${draft} sign=${sign} shapes=${shapes} windowNames=${windowNames} ...${more} />
  </section>`;
}

// The fields for the whole sign, for one window or for one item. `shapes` lists what it may be.
function Content(props) {
  const { draft, bind, shapes } = props;
  const shape = hasText(draft) ? "text" : draft.extra;
  const ShapeFields = SHAPE_FIELDS[shape];
  return html`
    <${Segments} label="Kind of content" options=${shapes.map((name) => [name, labelFor(name)])} value=${shape}
      onChange=${(chosen) => bind("extra").onChange(chosen === "text" ? "none" : chosen)} />
    <${ShapeFields} ...${props} />
    <${StyleFields} ...${props} />
    <${KeptKeys} draft=${draft} bind=${bind} />
  `;
}

// A window or an item, which is a draft inside the draft.
function InnerContent({ label, draft, onChange, sign, choices, shapes, children }) {
  const bind = (key) => ({ value: draft[key], onChange: (value) => onChange({ ...draft, [key]: value }) });
  async function takePicture(file) {
    const image = file && (await pictureFrom(file, sign));
    if (image) onChange({ ...draft, extra: "picture", image, file: file.name });
  }
  // The composer would take the picture for the whole sign.
  function keepPicture(event) {
    const file = (event.dataTransfer ?? event.clipboardData).files[0];
    if (!file) return;
    event.stopPropagation();
    // Copied cells come as text and as a picture, and the text is what is meant.
    if (event.clipboardData?.getData("text/plain")) return;
    event.preventDefault();
    takePicture(file);
  }
  return html`<div class="inner stack" role="group" aria-label=${label} onDrop=${keepPicture} onPaste=${keepPicture}>
    <${Content} draft=${draft} bind=${bind} sign=${sign} choices=${choices} shapes=${shapes} onFile=${takePicture} />
    ${children}
  </div>`;
}

function TextFields(props) {
  const { draft, bind, choices } = props;
  const { Fields } = EXTRA_FIELDS[draft.extra];
  const extras = Object.entries(EXTRA_FIELDS).map(([name, { label }]) => [name, label]);
  return html`
    ${draft.runs && html`<${Runs} colors=${choices.colors} ...${bind("runs")} />`}
    ${!draft.runs && html`<${Input} label="Text" rows="2" dir="auto" ...${bind("text")} />`}
    <${ColorPicker} label="Colour" colors=${choices.colors} ...${bind("color")} />
    <${IconPicker} ...${bind("icon")} />
    <div class="extras"><${Segments} label="Also show" options=${extras} ...${bind("extra")} /></div>
    <${Fields} ...${props} />
  `;
}

// Text that was opened as runs has a field for each, so that each keeps its colour and size.
function Runs({ value: runs, onChange, colors }) {
  const [chosen, setChosen] = useState(0);
  const replace = (index, run) => onChange(replaceAt(runs, index, run));
  return html`
    ${runs.map(
      (run, index) =>
        html`<${Input} label="Text, part ${index + 1}" rows="1" dir="auto" value=${textOf(run)}
          onFocus=${() => setChosen(index)} onChange=${(text) => replace(index, withText(run, text))} />`,
    )}
    <${ColorPicker} label="Colour of part ${chosen + 1}" colors=${colors} value=${runs[chosen]?.color}
      onChange=${(color) => replace(chosen, withColor(runs[chosen], color))} />
  `;
}

// One line that says what an item or a window holds.
function summaryOf(draft) {
  if (payloadOf(draft) === null) return "Empty";
  if (!hasText(draft)) return labelFor(draft.extra);
  const text = draft.runs?.map(textOf).join("") ?? draft.text;
  const extra = draft.extra !== "none" && labelFor(draft.extra);
  return text || extra || asText(draft.opened?.payload?.entity ?? draft.icon) || "Empty";
}

// A line that opens to show its children. Only one of a list is open at a time, which keeps the form short.
const Fold = ({ title, draft, isOpen, onToggle, children }) => html`<li>
  <button type="button" class="fold" aria-expanded=${isOpen} onClick=${onToggle}>
    <${Icon} name="right" /><strong>${title}</strong> <span class="clipped hint">${summaryOf(draft)}</span>
  </button>
  ${isOpen && children}
</li>`;

function ListFields({ draft, bind, sign, choices }) {
  const items = draft.items ?? [BLANK_CONTENT];
  const setItems = bind("items").onChange;
  const [open, setOpen] = useState(items.length === 1 ? 0 : null);
  function add() {
    setItems([...items, BLANK_CONTENT]);
    setOpen(items.length);
  }
  function move(from, to) {
    setItems(replaceAt(replaceAt(items, from, items[to]), to, items[from]));
    setOpen(to);
  }
  function remove(index) {
    setItems(replaceAt(items, index));
    setOpen(null);
  }
  return html`
    <p class="hint">The items take turns.</p>
    <ol class="folds">
      ${items.map(
        (item, index) =>
          html`<${Fold} title="Item ${index + 1}" draft=${item} isOpen=${index === open}
            onToggle=${() => setOpen(index === open ? null : index)}>
            <${InnerContent} label="Item ${index + 1}" draft=${item} sign=${sign} choices=${choices}
              shapes=${["text", "table"]} onChange=${(changed) => setItems(replaceAt(items, index, changed))}>
              <div class="row">
                <button type="button" class="button small" disabled=${index === 0}
                  onClick=${() => move(index, index - 1)}>Move up</button>
                <button type="button" class="button small" disabled=${index === items.length - 1}
                  onClick=${() => move(index, index + 1)}>Move down</button>
                <button type="button" class="button small" onClick=${() => remove(index)}>Remove item</button>
              </div>
            <//>
          <//>`,
      )}
    </ol>
    <div class="row">
      <button type="button" class="button small" onClick=${add}><${Icon} name="plus" />Add an item</button>
    </div>
    <${Input} label="Time for each item" placeholder="3s" ...${bind("item_duration")} />
  `;
}

function WindowFields({ draft, bind, sign, choices, windowNames }) {
  const [open, setOpen] = useState(null);
  return html`
    <p class="hint">Tap a window to fill it.</p>
    <ul class="folds">
      ${windowNames.map((name) => {
        const content = Object.hasOwn(draft.windows ?? {}, name) ? draft.windows[name] : BLANK_CONTENT;
        return html`<${Fold} key=${name} title=${name} draft=${content} isOpen=${name === open}
          onToggle=${() => setOpen(name === open ? null : name)}>
          <${InnerContent} label="Window ${name}" draft=${content} sign=${sign} choices=${choices}
            shapes=${["text", "list", "table"]}
            onChange=${(changed) => bind("windows").onChange({ ...draft.windows, [name]: changed })} />
        <//>`;
      })}
    </ul>
  `;
}

const SHAPE_FIELDS = { text: TextFields, list: ListFields, table: TableFields, windows: WindowFields };

// Names the keys that have no field. One of them may not suit the changed content, so each can be removed.
function KeptKeys({ draft, bind }) {
  const keys = keptKeys(draft);
  if (keys.length === 0) return null;
  const { payload } = draft.opened;
  const remove = (key) =>
    bind("opened").onChange({ ...draft.opened, payload: withKey(payload, key, null), isChanged: true });
  return html`<div class="stack tight" role="group" aria-label="Kept settings">
    <p class="hint">These settings have no field here, and are kept as they are:</p>
    ${keys.map(
      (key) =>
        html`<div key=${key} class="row">
          <code class="grow clipped">${key}: ${asText(payload[key]).slice(0, 200)}</code>
          <button type="button" class="button small" aria-label="Remove ${key}" onClick=${() => remove(key)}>
            Remove
          </button>
        </div>`,
    )}
  </div>`;
}
