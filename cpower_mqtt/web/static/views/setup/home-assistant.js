// The form for the link to Home Assistant, over which pages and routes read its entities.
import { submitting, useAction } from "../../lib/hooks.js";
import { html } from "../../lib/preact.js";
import { showDialog } from "../../parts/dialog.js";
import { Input } from "../../parts/fields.js";
import { Note } from "../../parts/notes.js";
import { SaveRow, useSettingsForm } from "./saving.js";

const PATH = ["homeassistant"];
const TOKEN_HINT = "In Home Assistant, open your profile, then Security, and create one. It is never shown again.";

// `homeassistant: false` in the file is short for `homeassistant: {enabled: false}`.
function inLongForm(section) {
  if (typeof section === "string") return { enabled: section };
  return section ?? {};
}

// Adds the scheme to an address such as homeassistant.local:8123.
function urlOf(typed) {
  const address = typed.trim();
  const isComplete = !address || address.includes("://") || /^!(secret|env) /.test(address);
  return isComplete ? address : `http://${address}`;
}

export function HomeAssistant({ config, bridge }) {
  const stored = inLongForm(config.data.homeassistant);
  const editing = useSettingsForm("homeassistant", { url: stored.url ?? "", token: "" });
  const { form, bind } = editing;
  const url = urlOf(form.url);
  // The bridge enforces this too: a stored token goes only to the address that it was stored with.
  const keepsToken = Boolean(stored.token) && url === urlOf(stored.url ?? "");
  const saving = useAction(() => {
    const section = { ...stored };
    if (form.url !== stored.url) section.url = url;
    if (form.token) section.token = form.token.trim();
    return editing.save([PATH, section, stored]);
  });
  const removing = useAction(async () => {
    const body = html`<p>The address and the token are forgotten. The signs stay in Home Assistant.</p>`;
    if (!(await showDialog("Remove the link to Home Assistant?", body, "Remove"))) return;
    await editing.save([[...PATH, "url"], null], [[...PATH, "token"], null]);
  });
  const status = bridge.homeassistant?.status === "online" && html`<${Note} tone="good">The link works.<//>`;
  const heading = html`<div>
    <h2>Home Assistant's entities</h2>
    <p class="hint">With this link, a page can show any entity. Home Assistant finds the signs without it.</p>
  </div>`;
  if (config.is_home_assistant_supplied && !stored.url) {
    return html`<section class="card stack measure">
      ${heading}<p>The add-on is given its link to Home Assistant, so there is nothing to fill in.</p>${status}
    </section>`;
  }
  return html`<form class="card stack measure" onSubmit=${submitting(saving.run)}>
    ${heading}${status}
    <${Input} label="Address" required inputmode="url" placeholder="http://homeassistant.local:8123"
      hint="As the bridge's host reaches it." ...${bind("url")} />
    <${Input} label="Long-lived access token" type="password" autocomplete="new-password" required=${!keepsToken}
      placeholder=${keepsToken ? "Unchanged" : ""} ...${bind("token")}
      hint=${stored.token && !keepsToken ? "The stored token is not sent to a new address: type it again." : TOKEN_HINT} />
    <${SaveRow} editing=${editing} saving=${saving} removing=${stored.url ? removing : null} />
  </form>`;
}
