// One question of the checkup, beside a picture of its pattern.
import { submitting } from "../../lib/hooks.js";
import { html, useEffect, useRef, useState } from "../../lib/preact.js";
import { Input, Switch } from "../../parts/fields.js";
import { Leds } from "../../parts/leds.js";
import { ErrorNote, Note } from "../../parts/notes.js";

// `objection` is the bridge's reason for refusing the last answer, if it did.
export function Question({ question, objection, onAnswer }) {
  const heading = useRef();
  useEffect(() => heading.current.focus({ preventScroll: true }), []);
  const AnswerControls = CONTROLS_BY_KIND[question.kind] ?? TypedAnswer;
  return html`
    <div>
      <p class="hint">Question ${question.number} of ${question.total}</p>
      <h2 ref=${heading} class="question" tabindex="-1">${question.text}</h2>
    </div>
    <div class="live">
      <${Leds} film=${question.film} label="The pattern" />
      <p class="hint">${question.caption}. Answer by the real sign.</p>
    </div>
    ${question.doubt && html`<${Note} tone="warning">${question.doubt}<//>`}
    <${AnswerControls} question=${question} onAnswer=${onAnswer} />
    <${ErrorNote} error=${objection && { message: objection }} />
    <div class="row end">
      ${question.can_go_back && html`<button class="button small" onClick=${() => onAnswer("back")}>Back</button>`}
      <button class="button small" onClick=${() => onAnswer("repeat")}>Show it again</button>
      <button class="button small" onClick=${() => onAnswer("skip")}>Skip</button>
    </div>
  `;
}

const SingleChoice = ({ question, onAnswer }) => html`<div class="stack tight">
  ${question.choices.map(
    ([value, label]) => html`<button class="button" onClick=${() => onAnswer(value)}>${label}</button>`,
  )}
</div>`;

function MultipleChoice({ question, onAnswer }) {
  const [chosen, setChosen] = useState([]);
  function toggle(value, isOn) {
    if (isOn) setChosen([...chosen, value]);
    else setChosen(chosen.filter((other) => other !== value));
  }
  return html`
    <div class="columns">
      ${question.choices.map(
        ([value, label]) =>
          html`<${Switch} label=${label} value=${chosen.includes(value)} onChange=${(isOn) => toggle(value, isOn)} />`,
      )}
    </div>
    <button class="button primary" onClick=${() => onAnswer(chosen)}>${chosen.length ? "Next" : "None of them"}</button>
  `;
}

// For a number or a size.
function TypedAnswer({ question, onAnswer }) {
  const [text, setText] = useState("");
  const isSize = question.kind === "size";
  return html`<form class="stack" onSubmit=${submitting(() => onAnswer(isSize ? text : Number(text)))}>
    <${Input} label=${isSize ? "LEDs across and down" : "Number"} type=${isSize ? "text" : "number"} required
      placeholder=${isSize ? "96x32" : ""} value=${text} onChange=${setText} />
    <button class="button primary">Next</button>
  </form>`;
}

// The user presses a button each time that a moving pattern passes. The answer is the times of those presses.
function TimedPresses({ question, onAnswer }) {
  const [times, setTimes] = useState([]);
  function press() {
    const allTimes = [...times, performance.now() / 1000];
    if (allTimes.length === question.presses) {
      onAnswer(allTimes);
      setTimes([]);
    } else {
      setTimes(allTimes);
    }
  }
  return html`<button class="button primary" onClick=${press}>Now (${times.length} of ${question.presses})</button>`;
}

const CONTROLS_BY_KIND = { one: SingleChoice, many: MultipleChoice, passes: TimedPresses };
