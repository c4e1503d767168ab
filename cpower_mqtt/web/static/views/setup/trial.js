// Shows what an unsaved route or value would do with its topic's last real message, or with one that is typed in.
// The bridge's side is web/handlers/trials.py.

import { post } from "../../lib/api.js";
import { asList } from "../../lib/data.js";
import { useLatest } from "../../lib/hooks.js";
import { html, useState } from "../../lib/preact.js";
import { Input } from "../../parts/fields.js";
import { AccuracyHint, Leds } from "../../parts/leds.js";
import { ErrorNote, Note, Warnings } from "../../parts/notes.js";
import { useLastMessage } from "../live/message.js";

const TRIAL_DELAY_MS = 100;

const holdsSecret = (entry) => /"!(secret|env) |<hidden-\d+>/.test(JSON.stringify(entry));

// A route without a topic has something to show only once its templates read values or the time.
const readsValuesOrTime = (entry) => /values|history|now/.test(JSON.stringify(entry));

// `kind` is "route" or "value", and `entry` is what the form would save.
export function Trial({ kind, name, entry }) {
  if (holdsSecret(entry)) {
    return html`<${Note}>This ${kind} holds a secret, which the page never gets, so it cannot be tried here.<//>`;
  }
  return html`<${TrialPanel} kind=${kind} name=${name} entry=${entry} />`;
}

function messageHint(typed, real) {
  if (typed !== null) return "Typed here, and not published";
  if (real) return `The last real one, on ${real.topic}`;
  return "Listening for one. You can also type one.";
}

function TrialPanel({ kind, name, entry }) {
  const [topic] = asList(entry.topic);
  const [fetchCount, setFetchCount] = useState(0);
  const [typed, setTyped] = useState(null); // null until the user edits the message
  const last = useLastMessage(topic, fetchCount);
  const real = last.message;

  // A payload of null has the bridge use the real message, of which the page has only an excerpt.
  let sample = null;
  if (topic && (typed !== null || real)) sample = { topic: real?.topic ?? topic, payload: typed };
  const runsWithoutMessage = kind === "route" && !topic && readsValuesOrTime(entry);
  const canRun = sample !== null || runsWithoutMessage;
  const runTrial = () => (canRun ? post(`try/${kind}`, { name, entry, sample }) : null);
  const { value: result, error } = useLatest(runTrial, [name, entry, sample, real], TRIAL_DELAY_MS);
  const fetchError = typed === null && last.error;

  function fetchAgain() {
    setTyped(null);
    setFetchCount(fetchCount + 1);
  }

  return html`<section class="card stack" aria-labelledby="trial">
    <div class="row apart">
      <h2 id="trial">Try it</h2>
      ${topic && html`<button class="button small" onClick=${fetchAgain}>Take the last message</button>`}
    </div>
    ${
      topic &&
      html`<${Input} label="Message" class="mono" rows="3" hint=${messageHint(typed, real)}
        value=${typed ?? real?.payload} onChange=${setTyped} />`
    }
    ${
      !topic &&
      !canRun &&
      html`<p class="hint">Give a topic, and its last message appears here with what would come of it.</p>`
    }
    <${ErrorNote} error=${error ?? fetchError} />
    ${result && !error && html`<${TrialResult} ...${result} />`}
  </section>`;
}

// A value's trial has a `reading`. A route's has a `command` and a `payload`, and a `film` if it shows something.
const TrialResult = ({ skipped, film, command, payload, reading, warnings }) => html`
  ${skipped && html`<${Note}>The route does not run for this message.<//>`}
  ${
    film &&
    html`<div class="live">
      <${Leds} film=${film} label="What the sign would show" />
      <${AccuracyHint} film=${film} />
    </div>`
  }
  ${!skipped && html`<pre class="transcript" tabindex="0">${reading ?? `${command}\n${payload}`}</pre>`}
  <${Warnings} warnings=${warnings} />
`;
