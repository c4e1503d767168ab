import { post } from "../../lib/api.js";
import { submitting, useAction, useForm } from "../../lib/hooks.js";
import { html } from "../../lib/preact.js";
import { withoutBlanks } from "../../lib/words.js";
import { Input, Switch } from "../../parts/fields.js";
import { ErrorNote, Note } from "../../parts/notes.js";
import { changesTo, numberOrText, saveChanges } from "./config.js";

export function Broker({ config, bridge }) {
  const stored = config.data?.mqtt ?? {};
  const hadTls = Boolean(stored.tls) && !/^(false|off|no|0)$/i.test(stored.tls);
  const { host = bridge.is_broker_supplied ? "" : "127.0.0.1", port, username } = stored;
  const [form, bind] = useForm({ host, port, username, password: "", tls: hadTls });
  const saving = useAction(async (isTried) => {
    const typed = { host: form.host.trim(), port: numberOrText(form.port ?? ""), username: form.username };
    if (form.password || !form.username) typed.password = form.password;
    if (form.tls !== hadTls) typed.tls = form.tls || "";
    // What is stored stays on the bridge, so only a login that was typed in full can be tried first.
    const isWhole = "password" in typed || !stored.password;
    const isPlain =
      typeof stored.tls !== "object" && !Object.values(typed).some((value) => /^(!|<hidden-)/.test(value));
    if (isTried && isWhole && isPlain) await post("broker", withoutBlanks({ ...typed, tls: form.tls }));
    await saveChanges(...changesTo(["mqtt"], stored, typed));
  });
  return html`<form class="card stack measure" onSubmit=${submitting(() => saving.run(true))}>
    <div>
      <h2>Your MQTT broker</h2>
      <p class="hint">The one that Home Assistant or Node-RED uses.</p>
    </div>
    ${
      bridge.is_broker_supplied &&
      !stored.host &&
      html`<${Note}>The bridge is given its broker. Fill this in only to use another.<//>`
    }
    <div class="columns address">
      <${Input} label="Host" required ...${bind("host")} />
      <${Input} label="Port" inputmode="numeric" placeholder=${form.tls ? "8883" : "1883"} ...${bind("port")} />
    </div>
    <div class="columns">
      <${Input} label="User name" placeholder="None" ...${bind("username")} />
      <${Input} label="Password" type="password" autocomplete="new-password"
        placeholder=${stored.password ? "Unchanged" : "None"} ...${bind("password")} />
    </div>
    <${Switch} label="Encrypt with TLS" ...${bind("tls")} />
    <${ErrorNote} error=${saving.error} />
    <div class="row end">
      ${
        saving.error?.code === "broker" &&
        html`<button type="button" class="button" onClick=${() => saving.run(false)}>Save anyway</button>`
      }
      <button class="button primary" disabled=${saving.busy}>${saving.busy ? "Connecting…" : "Connect and save"}</button>
    </div>
  </form>`;
}
