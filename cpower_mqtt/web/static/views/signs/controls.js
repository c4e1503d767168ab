// What a sign has both in the overview and in its own view.
import { sendCommand } from "../../lib/commands.js";
import { useFeed } from "../../lib/feed.js";
import { submitting } from "../../lib/hooks.js";
import { html, useEffect, useState } from "../../lib/preact.js";
import { sentence } from "../../lib/words.js";
import { Switch } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { AccuracyHint, Leds } from "../../parts/leds.js";
import { Note } from "../../parts/notes.js";

const SETTLING_MS = 1500;
const NOT_OURS = {
  playlist: "The card plays its own programs, which cannot be shown here",
  program: "The card plays a stored program, which cannot be shown here",
  direct: "A direct operation has the display, which cannot be shown here",
};

export function LiveView({ sign, state, isPaused }) {
  const film = useFeed(!isPaused && "film", sign.name);
  const inUse = state.power === "OFF" ? "Switched off" : NOT_OURS[state.display];
  const remark = sign.online ? inUse : "What it shows is unknown until it answers";
  const text = state.notification?.text ?? (state.page === "main" ? state.text : state.page);
  return html`
    <div class="live">
      <${Leds} film=${film} width=${sign.width} height=${sign.height} isDimmed=${sign.online === false}
        label="${sign.title} shows: ${remark ?? text ?? "nothing"}" />
      <p class="caption">
        ${remark ? html`<span class="hint">${remark}</span>` : html`<${AccuracyHint} film=${film} />`}
      </p>
    </div>
    <${SignError} sign=${sign} state=${state} />
  `;
}

function SignError({ sign, state }) {
  if (sign.online === false) {
    return html`<${Note} tone="error">
      ${sentence(state.offline_because ?? "the card does not answer")} The bridge keeps trying.
    <//>`;
  }
  return state.last_error && html`<p class="hint">Last error: ${state.last_error}</p>`;
}

// Shows what the user chose until the card's own value has had time to follow.
function useChoice(actual, command, payloadOf) {
  const [chosen, setChosen] = useState(null);
  useEffect(() => {
    if (!chosen?.isSent) return;
    const timer = setTimeout(() => setChosen(null), SETTLING_MS);
    return () => clearTimeout(timer);
  }, [chosen]);
  async function commit(value) {
    setChosen({ value });
    await command(payloadOf(value));
    setChosen((latest) => latest && { ...latest, isSent: true });
  }
  return [chosen ? chosen.value : actual, commit, (value) => setChosen({ value })];
}

export function Power({ sign, state, isLabelHidden = true }) {
  const command = (payload) => sendCommand(sign.name, "set/power", payload);
  const [isOn, commit] = useChoice(state.power === "ON", command, (on) => (on ? "ON" : "OFF"));
  return html`<${Switch} label=${isLabelHidden ? `Power of ${sign.title}` : "Power"} isLabelHidden=${isLabelHidden}
    value=${isOn} onChange=${commit} />`;
}

function Brightness({ sign, state }) {
  const command = (payload) => sendCommand(sign.name, "set/brightness", payload);
  const [percent, commit, drag] = useChoice(state.brightness, command, String);
  return html`<div class="brightness">
    <${Icon} name="sun" />
    <input type="range" min="0" max="100" aria-label="Brightness of ${sign.title}" value=${percent ?? 50}
      style=${{ "--filled": `${percent ?? 0}%` }} onInput=${(event) => drag(event.target.valueAsNumber)}
      onChange=${(event) => commit(event.target.valueAsNumber)} />
    <span>${percent !== null ? `${percent}%` : state.brightness_auto ? "Auto" : "–"}</span>
  </div>`;
}

export function Controls({ sign, state }) {
  const [text, setText] = useState("");
  async function show() {
    if (!(await sendCommand(sign.name, "set/text", { text }))) return;
    setText("");
    if (state.pages.some((name) => name !== "main") && sign.online) sendCommand(sign.name, "do/show_page", "main");
  }
  return html`<div class="sign-controls">
    <form class="line" onSubmit=${submitting(show)}>
      <input aria-label="Text for ${sign.title}" placeholder="Send a line" required value=${text}
        enterkeyhint="send" onInput=${(event) => setText(event.target.value)} />
      <button class="button ${text ? "primary" : ""}" aria-label="Send to ${sign.title}"><${Icon} name="send" /></button>
    </form>
    <${Brightness} sign=${sign} state=${state} />
  </div>`;
}
