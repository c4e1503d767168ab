// The form for the bridge's time zone, and the note that proposes the browser's.
import { submitting, useAction } from "../../lib/hooks.js";
import { html } from "../../lib/preact.js";
import { Input } from "../../parts/fields.js";
import { ErrorNote, Note } from "../../parts/notes.js";
import { saveChanges } from "./config.js";
import { SaveRow, useSettingsForm } from "./saving.js";

const browserZone = () => Intl.DateTimeFormat().resolvedOptions().timeZone;

// One zone may have several names, such as UTC and Etc/UTC. This returns the one that the browser prefers.
function preferredName(zone) {
  try {
    return Intl.DateTimeFormat("en", { timeZone: zone }).resolvedOptions().timeZone;
  } catch {
    return zone; // an offset or a POSIX rule, which only the bridge knows
  }
}

// Appears only while the file names no zone, and the host's is not the browser's.
export function ZoneProposal({ config, onSaved }) {
  const proposed = browserZone();
  const saving = useAction(async () => {
    if (await saveChanges([["timezone"], proposed])) onSaved?.();
  });
  if (!proposed || config.data?.timezone || preferredName(config.zone) === preferredName(proposed)) return null;
  return html`<${Note} tone="warning">
    <div class="stack tight">
      <p>The signs' clocks go by ${config.zone}, but this browser is in ${proposed}.</p>
      <div class="row">
        <button type="button" class="button small" disabled=${saving.busy} onClick=${saving.run}>
          Use ${proposed}
        </button>
      </div>
      <${ErrorNote} error=${saving.error} />
    </div>
  <//>`;
}

export function TimeZone({ config }) {
  const stored = config.data.timezone ?? "";
  const editing = useSettingsForm("zone", { zone: stored });
  const saving = useAction(() => editing.save([["timezone"], editing.form.zone.trim(), stored.trim() || null]));
  const zones = new Set([browserZone(), "UTC", ...Intl.supportedValuesOf("timeZone")]);
  return html`<form class="card stack measure" onSubmit=${submitting(saving.run)}>
    <div>
      <h2>The bridge's time</h2>
      <p class="hint">Clocks, the hours of pages and power schedules go by it. The zone in use is ${config.zone}.</p>
    </div>
    <${ZoneProposal} config=${config} onSaved=${editing.forget} />
    <${Input} label="Time zone" list="zones" placeholder="That of the bridge's host" ...${editing.bind("zone")}
      hint="Type a city and choose its zone, such as Europe/Berlin." />
    <datalist id="zones">${[...zones].map((zone) => html`<option value=${zone} />`)}</datalist>
    <${SaveRow} editing=${editing} saving=${saving} />
  </form>`;
}
