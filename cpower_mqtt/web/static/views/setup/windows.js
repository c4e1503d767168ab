// The editor for a sign's windows, which can be dragged, moved with the arrow keys, or typed as numbers.
import { replaceAt } from "../../lib/data.js";
import { submitting, useAction } from "../../lib/hooks.js";
import { html, useState } from "../../lib/preact.js";
import { labelFor } from "../../lib/words.js";
import { Input } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { Leds } from "../../parts/leds.js";
import { Note } from "../../parts/notes.js";
import { isSame, Rename } from "./config.js";
import { SaveRow, useSettingsForm } from "./saving.js";
import { anyOverlap, canHalve, dragged, halves } from "./window-geometry.js";

const MOST_WINDOWS = 8; // the card's limit
const ARROW_STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const SNAP_PIXELS = 8; // on the screen: a dragged edge that comes this close to another window's jumps onto it

// An area's `oldName` is its name in the file. A new one has none.
const areasOf = (sign) => Object.entries(sign.windows).map(([name, area]) => ({ name, oldName: name, ...area }));

// Returns the changes that give the sign these areas. They are made under the old names, and the renaming comes
// last, so that each window keeps its place in the file and the bridge can follow it in pages and routes.
function changesFor(sign, stored, areas) {
  const names = new Set(areas.map(({ name }) => name));
  if (names.size < areas.length) throw new Error("two windows have the same name");
  if (isSame(areas, areasOf(sign))) return [];
  const path = ["signs", sign.name, "windows"];
  // No window can have this name, so it is free even while two windows swap theirs.
  const interimName = (index) => `window ${index}`;
  const keys = areas.map(({ oldName }, index) => oldName ?? interimName(index));
  const windows = Object.fromEntries(areas.map(({ name, oldName, ...area }, index) => [keys[index], area]));
  const toInterim = [];
  const toFinal = [];
  areas.forEach(({ name }, index) => {
    if (keys[index] === name) return;
    toInterim.push([[...path, keys[index]], new Rename(interimName(index))]);
    toFinal.push([[...path, interimName(index)], new Rename(name)]);
  });
  return [[path, windows, stored.windows && sign.windows], ...toInterim, ...toFinal];
}

function unusedName(areas) {
  let number = areas.length + 1;
  while (areas.some(({ name }) => name === `window${number}`)) number += 1;
  return `window${number}`;
}

export function WindowEditor({ sign, stored }) {
  const editing = useSettingsForm(`windows/${sign.name}`, { areas: areasOf(sign) });
  const { areas } = editing.form;
  const setAreas = (newAreas) => editing.update({ areas: newAreas });
  const [lastChoice, choose] = useState(0);
  const chosenIndex = Math.min(lastChoice, areas.length - 1);
  const chosen = areas[chosenIndex];
  const replace = (index, ...newAreas) => setAreas(replaceAt(areas, index, ...newAreas));
  const changeChosen = (changes) => replace(chosenIndex, { ...chosen, ...changes });
  const saving = useAction(() => editing.save(...changesFor(sign, stored, areas)));
  const canSplit = areas.length < MOST_WINDOWS && canHalve(chosen);
  function split() {
    const [kept, added] = halves(chosen, unusedName(areas));
    setAreas([...replaceAt(areas, chosenIndex, kept), { ...added, oldName: null }]); // last, as in the file
    choose(areas.length);
  }
  function remove() {
    replace(chosenIndex);
    choose(0);
  }
  function numberInput(key, lowest) {
    // An empty field stays empty, or it would turn into 0 while the user types.
    const onChange = (text) => changeChosen({ [key]: text === "" ? "" : Number(text) });
    return html`<${Input} label=${labelFor(key)} type="number" min=${lowest} required value=${chosen[key]}
      onChange=${onChange} />`;
  }
  return html`<form class="with-aside" onSubmit=${submitting(saving.run)}>
    <section class="card stack tight" aria-label="Layout">
      <${Leds} width=${sign.width} height=${sign.height} label="The sign's LEDs">
        ${areas.map(
          (area, index) => html`<${WindowOutline} area=${area} sign=${sign}
            others=${areas.filter((other) => other !== area)} isChosen=${index === chosenIndex}
            onChoose=${() => choose(index)} onChange=${(moved) => replace(index, moved)} />`,
        )}
      <//>
      <p class="hint">Drag a window, or its corner. Arrow keys move it, and with Shift they resize it.</p>
      ${anyOverlap(areas) && html`<${Note} tone="warning">Windows overlap. What a card shows there is unknown.<//>`}
    </section>
    <section class="card stack" aria-label="The chosen window">
      <${Input} label="Name" required pattern="[A-Za-z0-9_\\-]+" title="Letters, digits, - and _" value=${chosen.name}
        hint="It is filled by set/window/${chosen.name}." onChange=${(name) => changeChosen({ name })} />
      <div class="columns">${numberInput("left", 0)}${numberInput("top", 0)}</div>
      <div class="columns">${numberInput("width", 1)}${numberInput("height", 1)}</div>
      <div class="row">
        <button type="button" class="button small" disabled=${!canSplit} onClick=${split}>
          <${Icon} name="plus" />Split in two
        </button>
        <button type="button" class="button small" disabled=${areas.length === 1} onClick=${remove}>
          <${Icon} name="trash" />Remove
        </button>
      </div>
      <${SaveRow} editing=${editing} saving=${saving} />
    </section>
  </form>`;
}

const percent = (part, whole) => `${(100 * part) / whole}%`;

// One window, laid over the LEDs. The chosen one has a grip in its corner for resizing.
function WindowOutline({ area, sign, others, isChosen, onChoose, onChange }) {
  function startDrag(down) {
    const element = down.currentTarget;
    const pixelsPerLed = element.parentElement.clientWidth / sign.width;
    const isResizing = down.target !== element; // the grip is the only child element
    onChoose();
    element.setPointerCapture(down.pointerId);
    element.onpointermove = (move) => {
      const steps = [(move.clientX - down.clientX) / pixelsPerLed, (move.clientY - down.clientY) / pixelsPerLed];
      onChange(dragged(area, steps, isResizing, sign, others, SNAP_PIXELS / pixelsPerLed));
    };
    element.onlostpointercapture = () => {
      element.onpointermove = null;
    };
  }
  function onKeyDown(event) {
    const steps = ARROW_STEPS[event.key];
    if (!steps) return;
    event.preventDefault();
    onChoose();
    onChange(dragged(area, steps, event.shiftKey, sign));
  }
  const style = {
    left: percent(area.left, sign.width),
    width: percent(area.width, sign.width),
    top: percent(area.top, sign.height),
    height: percent(area.height, sign.height),
  };
  return html`<button type="button" class="window" style=${style} aria-pressed=${isChosen}
    aria-label="Window ${area.name}" onPointerDown=${startDrag} onKeyDown=${onKeyDown} onClick=${onChoose}>
    ${area.name}${isChosen && html`<span class="grip" />`}
  </button>`;
}
