// What an unsaved route or value makes of its topic's last real message, or of one that is typed in.
import { openSocket, post } from "../../lib/api.js";
import { useLatest } from "../../lib/hooks.js";
import { html, useEffect, useState } from "../../lib/preact.js";
import { Input } from "../../parts/fields.js";
import { AccuracyHint, Leds } from "../../parts/leds.js";
import { ErrorNote, Note, Warnings } from "../../parts/notes.js";

const TOPIC_PAUSE_MS = 500; // each look subscribes at the broker
const TRIAL_PAUSE_MS = 100;

// { message, error }. One socket waits for as long as the topic is silent.
function useLastMessage(topic, looks) {
  const [last, setLast] = useState({});
  useEffect(() => {
    setLast({});
    if (!topic) return;
    let channel;
    const pause = setTimeout(() => {
      channel = openSocket("message");
      channel.onopen = () => channel.send(JSON.stringify({ topic }));
      channel.onclose = () => setLast({ error: { message: "the connection to the bridge was lost" } });
      channel.onmessage = ({ data }) => {
        setLast(JSON.parse(data));
        hangUp();
      };
    }, TOPIC_PAUSE_MS);
    function hangUp() {
      clearTimeout(pause);
      if (channel) channel.onclose = null;
      channel?.close();
    }
    return hangUp;
  }, [topic, looks]);
  return last;
}

export const Trial = (props) =>
  /"!(secret|env) |<hidden-\d+>/.test(JSON.stringify(props.entry))
    ? html`<${Note}>This ${props.kind} holds a secret, which the page never gets, so it cannot be tried here.<//>`
    : html`<${TrialPanel} ...${props} />`;

function TrialPanel({ kind, name, entry }) {
  const [topic] = [entry.topic].flat();
  const [looks, setLooks] = useState(0);
  const [typed, setTyped] = useState(null);
  const last = useLastMessage(topic, looks);
  const real = last.message;
  const sample = topic && (typed !== null || real) ? { topic: real?.topic ?? topic, payload: typed } : null;
  const canRun = sample || (kind === "route" && !topic && /values|history|now/.test(JSON.stringify(entry)));
  const attempt = () => (canRun ? post(`try/${kind}`, { name, entry, sample }) : null);
  const { value: outcome, error } = useLatest(attempt, [name, entry, sample, real], TRIAL_PAUSE_MS);
  function lookAgain() {
    setTyped(null);
    setLooks(looks + 1);
  }
  let origin = real ? `The last real one, on ${real.topic}` : "Listening for one. You can also type one.";
  if (typed !== null) origin = "Typed here, and not published";
  return html`<section class="card stack" aria-labelledby="trial">
    <div class="row apart">
      <h2 id="trial">Try it</h2>
      ${topic && html`<button class="button small" onClick=${lookAgain}>Take the last message</button>`}
    </div>
    ${
      topic
        ? html`<${Input} label="Message" class="mono" rows="3" hint=${origin} value=${typed ?? real?.payload} onChange=${setTyped} />`
        : !canRun &&
          html`<p class="hint">Give a topic, and its last message appears here with what would come of it.</p>`
    }
    <${ErrorNote} error=${error ?? (typed === null && last.error)} />
    ${outcome && !error && html`<${TrialResult} ...${outcome} />`}
  </section>`;
}

const TrialResult = ({ skipped, film, command, payload, reading, warnings }) => html`
  ${skipped && html`<${Note}>The route does not run for this message.<//>`}
  ${film && html`<div class="live"><${Leds} film=${film} label="What the sign would show" /><${AccuracyHint} film=${film} /></div>`}
  ${!skipped && html`<pre class="transcript" tabindex="0">${reading ?? `${command}\n${payload}`}</pre>`}
  <${Warnings} warnings=${warnings} />
`;
