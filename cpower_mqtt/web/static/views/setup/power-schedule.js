// The form for a sign's power schedule. The card keeps that itself, so this sends a command and leaves the file alone.
import { sendCommand } from "../../lib/commands.js";
import { useFeed } from "../../lib/feed.js";
import { submitting, useAction } from "../../lib/hooks.js";
import { html } from "../../lib/preact.js";
import { Input, Switch } from "../../parts/fields.js";
import { SaveRow, useSettingsForm } from "./saving.js";

const USUAL_TIMES = { start: "07:00", end: "22:00" };

function describe(schedule) {
  if (!schedule) return "The card has not told its schedule.";
  if (!schedule.start) return "The card has no schedule now.";
  return `The card now switches on at ${schedule.start} and off at ${schedule.end}.`;
}

export function PowerSchedule({ sign }) {
  const state = useFeed("sign", sign.name);
  const schedule = state?.power_schedule;
  const hasSchedule = Boolean(schedule?.start);
  const times = hasSchedule ? schedule : USUAL_TIMES;
  const editing = useSettingsForm(`power/${sign.name}`, { isOn: hasSchedule, start: times.start, end: times.end });
  const { form, bind } = editing;
  const saving = useAction(async () => {
    const payload = form.isOn ? `${form.start}-${form.end}` : "off";
    const isTaken = await sendCommand(sign.name, "set/power_schedule", payload, "Saved on the card.");
    if (isTaken) editing.forget();
  });
  if (!state) return null;
  return html`<form class="card stack measure" onSubmit=${submitting(saving.run)}>
    <div>
      <h2>Power schedule</h2>
      <p class="hint">${describe(schedule)} A schedule runs by the card's clock, even without the bridge.</p>
    </div>
    <${Switch} label="Switch on and off every day" ...${bind("isOn")} />
    ${
      form.isOn &&
      html`<div class="columns">
        <${Input} label="On at" type="time" required ...${bind("start")} />
        <${Input} label="Off at" type="time" required ...${bind("end")} />
      </div>`
    }
    <${SaveRow} editing=${editing} saving=${saving} />
  </form>`;
}
