// With no sign yet: the broker, unless it is known, and then the first sign.
import { html } from "../../lib/preact.js";
import { ErrorNote } from "../../parts/notes.js";
import { AddSign } from "./add-sign.js";
import { Broker } from "./broker.js";
import { useConfig } from "./config.js";

export function FirstRun({ bridge, signs }) {
  const { config, error } = useConfig("first run");
  const needsBroker = !bridge.is_broker_supplied && !config?.data?.mqtt;
  const step = (label, isCurrent) => html`<li aria-current=${isCurrent ? "step" : null}>${label}</li>`;
  return html`<div class="stack first-run">
    <div>
      <h1>Welcome</h1>
      <p class="lead">Let's light your first sign.</p>
    </div>
    <${ErrorNote} error=${error} />
    ${
      config &&
      html`
        ${!bridge.is_broker_supplied && html`<ol class="steps">${step("Broker", needsBroker)}${step("Sign", !needsBroker)}</ol>`}
        <${needsBroker ? Broker : AddSign} config=${config} signs=${signs} bridge=${bridge} />
        <p class="hint">This is saved in <code>${config.path}</code>, which you can also edit by hand.</p>
      `
    }
  </div>`;
}
