// A sign's live picture and its controls, which appear both in the overview and in the sign's own view.
import { sendCommand } from "../../lib/commands.js";
import { useFeed } from "../../lib/feed.js";
import { submitting } from "../../lib/hooks.js";
import { html, useEffect, useState } from "../../lib/preact.js";
import { sentence } from "../../lib/words.js";
import { Switch } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { LastError } from "../../parts/last-error.js";
import { AccuracyHint, Leds } from "../../parts/leds.js";
import { Note } from "../../parts/notes.js";
import { MAIN, sendContent } from "./sending.js";

const SETTLING_MS = 1500; // for the sign's state to follow a command
// By `state.display`, for the modes in which the card shows something that the bridge has not drawn.
const DISPLAY_MODE_HINTS = {
  playlist: "The card plays its own programs, which cannot be shown here",
  program: "The card plays a stored program, which cannot be shown here",
  direct: "A direct operation has the display, which cannot be shown here",
};

// Returns why the picture does not show the sign's content, or undefined if it does.
function reasonNotShown(sign, state) {
  if (!sign.online) return "What it shows is unknown until it answers";
  if (state.power === "OFF") return "Switched off";
  return DISPLAY_MODE_HINTS[state.display];
}

export function LiveView({ sign, state, isPaused }) {
  const film = useFeed(!isPaused && "film", sign.name);
  const reason = reasonNotShown(sign, state);
  const pageText = state.page === "main" ? state.text : state.page;
  const text = state.notification?.text ?? pageText;
  return html`
    <div class="live">
      <${Leds} film=${film} width=${sign.width} height=${sign.height} isDimmed=${sign.online === false}
        label="${sign.title} shows: ${reason ?? text ?? "nothing"}" />
      <p class="caption">
        ${reason ? html`<span class="hint">${reason}</span>` : html`<${AccuracyHint} film=${film} />`}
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
  return html`<${LastError} sign=${sign} state=${state} />`;
}

// For a control whose value is part of the sign's state. It shows the user's choice until the state has had time to
// follow, so that the control does not jump back meanwhile. Returns:
//   value   what to show
//   commit  shows a value, and passes it to `send`
//   show    only shows a value, as during a drag
function useOptimistic(actual, send) {
  const [chosen, setChosen] = useState(null);
  useEffect(() => {
    if (!chosen?.isSent) return;
    const timer = setTimeout(() => setChosen(null), SETTLING_MS);
    return () => clearTimeout(timer);
  }, [chosen]);
  const show = (value) => setChosen({ value });
  async function commit(value) {
    show(value);
    await send(value);
    setChosen((latest) => latest && { ...latest, isSent: true });
  }
  return { value: chosen ? chosen.value : actual, commit, show };
}

export function Power({ sign, state, isLabelHidden = true }) {
  const send = (isOn) => sendCommand(sign.name, "set/power", isOn ? "ON" : "OFF");
  const { value, commit } = useOptimistic(state.power === "ON", send);
  return html`<${Switch} label=${isLabelHidden ? `Power of ${sign.title}` : "Power"} isLabelHidden=${isLabelHidden}
    value=${value} onChange=${commit} />`;
}

function brightnessText(percent, isAutomatic) {
  if (percent !== null) return `${percent}%`;
  return isAutomatic ? "Auto" : "–";
}

function Brightness({ sign, state }) {
  const send = (percent) => sendCommand(sign.name, "set/brightness", String(percent));
  const { value: percent, commit, show } = useOptimistic(state.brightness, send);
  return html`<div class="brightness">
    <${Icon} name="sun" />
    <input type="range" min="0" max="100" aria-label="Brightness of ${sign.title}" value=${percent ?? 50}
      style=${{ "--filled": `${percent ?? 0}%` }} onInput=${(event) => show(event.target.valueAsNumber)}
      onChange=${(event) => commit(event.target.valueAsNumber)} />
    <span>${brightnessText(percent, state.brightness_auto)}</span>
  </div>`;
}

// A field for sending one line of text, and the brightness.
export function Controls({ sign, state }) {
  const [text, setText] = useState("");
  async function sendText() {
    const isAccepted = await sendContent(sign.name, { command: "set/text", payload: { text } }, MAIN);
    if (isAccepted) setText("");
  }
  return html`<div class="sign-controls">
    <form class="line" onSubmit=${submitting(sendText)}>
      <input aria-label="Text for ${sign.title}" placeholder="Send a line" required value=${text}
        enterkeyhint="send" onInput=${(event) => setText(event.target.value)} />
      <button class="button ${text ? "primary" : ""}" aria-label="Send to ${sign.title}">
        <${Icon} name="send" />Send
      </button>
    </form>
    <${Brightness} sign=${sign} state=${state} />
  </div>`;
}
