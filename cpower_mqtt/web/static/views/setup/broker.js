// The form for the MQTT broker. Where it can, it has the bridge try the settings before they are saved.
import { post } from "../../lib/api.js";
import { withoutBlanks } from "../../lib/data.js";
import { submitting, useAction } from "../../lib/hooks.js";
import { html } from "../../lib/preact.js";
import { Input, Switch } from "../../parts/fields.js";
import { Note } from "../../parts/notes.js";
import { changesTo, isReference, numberOrText } from "./config.js";
import { SaveRow, useSettingsForm } from "./saving.js";

// The bridge tries only what the form sends, and adds nothing from the file. So a test is pointless if the
// connection would need the stored password, a secret, or TLS settings such as a CA file.
function canBeTested(typed, stored) {
  const needsStoredPassword = stored.password && !("password" in typed);
  const needsTlsSettings = typeof stored.tls === "object";
  return !needsStoredPassword && !needsTlsSettings && !Object.values(typed).some(isReference);
}

export function Broker({ config, bridge, signs }) {
  const stored = config.data?.mqtt ?? {};
  // The file's values arrive as text, so "false" has to be recognised.
  const hadTls = Boolean(stored.tls) && !/^(false|off|no|0)$/i.test(stored.tls);
  const defaultHost = bridge.is_broker_supplied ? "" : "127.0.0.1";
  const { host = defaultHost, port = "", username = "" } = stored;
  const editing = useSettingsForm("broker", { host, port, username, password: "", tls: hadTls });
  const { form, bind } = editing;
  const saving = useAction(async (shouldTest) => {
    const typed = { host: form.host.trim(), port: numberOrText(form.port), username: form.username };
    // An empty field keeps the stored password, unless the user name has been removed.
    if (form.password || (username && !form.username)) typed.password = form.password;
    if (form.tls !== hadTls) typed.tls = form.tls || ""; // "" removes the key
    if (shouldTest && canBeTested(typed, stored)) await post("broker", withoutBlanks({ ...typed, tls: form.tls }));
    // The first run goes on once the file names a broker, so there even the default host is written.
    const shown = signs.length ? { ...stored, host: host.trim() } : stored;
    await editing.save(...changesTo(["mqtt"], shown, typed));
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
    <${SaveRow} editing=${editing} saving=${saving} label=${saving.busy ? "Connecting…" : "Connect and save"}>
      ${
        saving.error?.code === "broker" &&
        html`<button type="button" class="button" onClick=${() => saving.run(false)}>Save anyway</button>`
      }
    <//>
  </form>`;
}
