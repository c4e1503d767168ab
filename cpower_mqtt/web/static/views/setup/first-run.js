// What the page shows while there is no sign: the form for the broker if that is unknown, and then the one for a sign.
import { html } from "../../lib/preact.js";
import { ErrorNote } from "../../parts/notes.js";
import { AddSign } from "./add-sign.js";
import { Broker } from "./broker.js";
import { useConfig } from "./config.js";

export function FirstRun({ bridge, signs }) {
  const { config, error } = useConfig("first run");
  const needsBroker = !bridge.is_broker_supplied && !config?.data?.mqtt;
  const step = (label, isCurrent) => html`<li aria-current=${isCurrent ? "step" : null}>${label}</li>`;
  const steps = html`<ol class="steps">${step("Broker", needsBroker)}${step("Sign", !needsBroker)}</ol>`;
  const Form = needsBroker ? Broker : AddSign;
  return html`<div class="stack first-run">
    <div>
      <h1>Welcome</h1>
      <p class="lead">Let's light your first sign.</p>
    </div>
    <${ErrorNote} error=${error} />
    ${
      config &&
      html`
        ${!bridge.is_broker_supplied && steps}
        <${Form} config=${config} signs=${signs} bridge=${bridge} />
        <p class="hint">This is saved in <code>${config.path}</code>, which you can also edit by hand.</p>
      `
    }
  </div>`;
}
