// Lays a sign's windows out: by dragging, by arrow keys, or by typing the numbers.
import { submitting, useAction } from "../../lib/hooks.js";
import { html, useState } from "../../lib/preact.js";
import { labelFor } from "../../lib/words.js";
import { Input } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { Leds } from "../../parts/leds.js";
import { ErrorNote, Note } from "../../parts/notes.js";
import { saveChanges } from "./config.js";

const MOST = 8;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const SNAP = 8; // screen pixels within which an edge jumps to a neighbour's
const AXES = [
  ["left", "width"],
  ["top", "height"],
];

const clamp = (value, lowest, highest) => Math.max(lowest, Math.min(highest, value));
const overlap = (a, b) => AXES.every(([start, side]) => a[start] < b[start] + b[side] && b[start] < a[start] + a[side]);

// The window moved, or resized, by so many LEDs across and down.
function shifted(area, steps, resizes, sign, others = [], reach = 0) {
  const result = { ...area };
  AXES.forEach(([start, side], axis) => {
    const end = area[start] + area[side];
    const targets = others.flatMap((other) => [other[start], other[start] + other[side]]);
    const snaps = targets.flatMap((target) => (resizes ? [target - end] : [target - area[start], target - end]));
    const step = snaps.find((snap) => Math.abs(snap - steps[axis]) <= reach) ?? Math.round(steps[axis]);
    if (resizes) result[side] = clamp(area[side] + step, 1, sign[side] - area[start]);
    else result[start] = clamp(area[start] + step, 0, sign[side] - area[side]);
  });
  return result;
}

// A new window takes half of the chosen one.
function halves(area, name) {
  const [start, side] = AXES[area.height >= 32 || area.height > area.width ? 1 : 0];
  const first = Math.ceil(area[side] / 2);
  return [
    { ...area, [side]: first },
    { ...area, name, [start]: area[start] + first, [side]: area[side] - first },
  ];
}

export function WindowEditor({ sign }) {
  const [areas, setAreas] = useState(Object.entries(sign.windows).map(([name, area]) => ({ name, ...area })));
  const [index, choose] = useState(0);
  const area = areas[index];
  const replace = (at, ...others) => setAreas((old) => [...old.slice(0, at), ...others, ...old.slice(at + 1)]);
  const saving = useAction(() => {
    if (new Set(areas.map(({ name }) => name)).size < areas.length) throw new Error("two windows have the same name");
    return saveChanges([
      ["signs", sign.name, "windows"],
      Object.fromEntries(areas.map(({ name, ...place }) => [name, place])),
    ]);
  });
  function split() {
    let number = areas.length + 1;
    while (areas.some(({ name }) => name === `window${number}`)) number++;
    replace(index, ...halves(area, `window${number}`));
    choose(index + 1);
  }
  function remove() {
    replace(index);
    choose(0);
  }
  const number = (
    key,
    lowest,
  ) => html`<${Input} label=${labelFor(key)} type="number" min=${lowest} required value=${area[key]}
    onChange=${(text) => replace(index, { ...area, [key]: text === "" ? "" : Number(text) })} />`;
  return html`<form class="with-aside" onSubmit=${submitting(saving.run)}>
    <section class="card stack tight" aria-label="Layout">
      <${Leds} width=${sign.width} height=${sign.height} label="The sign's LEDs">
        ${areas.map(
          (each, at) => html`<${Window} area=${each} sign=${sign} others=${areas.filter((other) => other !== each)}
            isChosen=${at === index} onChoose=${() => choose(at)} onChange=${(moved) => replace(at, moved)} />`,
        )}
      <//>
      <p class="hint">Drag a window, or its corner. Arrow keys move it, and with Shift they resize it.</p>
      ${
        areas.some((a, at) => areas.slice(at + 1).some((b) => overlap(a, b))) &&
        html`<${Note} tone="warning">Windows overlap. What a card shows there is unknown.<//>`
      }
    </section>
    <section class="card stack" aria-label="The chosen window">
      <${Input} label="Name" required pattern="[A-Za-z0-9_\\-]+" title="Letters, digits, - and _" value=${area.name}
        hint="It is filled by set/window/${area.name}." onChange=${(name) => replace(index, { ...area, name })} />
      <div class="columns">${number("left", 0)}${number("top", 0)}</div>
      <div class="columns">${number("width", 1)}${number("height", 1)}</div>
      <div class="row">
        <button type="button" class="button small" disabled=${areas.length >= MOST || area.width * area.height < 2} onClick=${split}>
          <${Icon} name="plus" />Split in two
        </button>
        <button type="button" class="button small" disabled=${areas.length === 1} onClick=${remove}>
          <${Icon} name="trash" />Remove
        </button>
      </div>
      <${ErrorNote} error=${saving.error} />
      <button class="button primary" disabled=${saving.busy}>Save</button>
    </section>
  </form>`;
}

function Window({ area, sign, others, isChosen, onChoose, onChange }) {
  function grab(down) {
    const element = down.currentTarget;
    const pitch = element.parentElement.clientWidth / sign.width;
    const resizes = down.target !== element;
    onChoose();
    element.setPointerCapture(down.pointerId);
    element.onpointermove = (now) => {
      const steps = [(now.clientX - down.clientX) / pitch, (now.clientY - down.clientY) / pitch];
      onChange(shifted(area, steps, resizes, sign, others, SNAP / pitch));
    };
    element.onlostpointercapture = () => {
      element.onpointermove = null;
    };
  }
  function nudge(event) {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    onChoose();
    onChange(shifted(area, ARROWS[event.key], event.shiftKey, sign));
  }
  const share = (key, side) => [key, `${(100 * area[key]) / sign[side]}%`];
  const place = Object.fromEntries(AXES.flatMap(([start, side]) => [share(start, side), share(side, side)]));
  return html`<button type="button" class="window" style=${place} aria-pressed=${isChosen} aria-label="Window ${area.name}"
    onPointerDown=${grab} onKeyDown=${nudge} onClick=${onChoose}>
    ${area.name}${isChosen && html`<span class="grip" />`}
  </button>`;
}
