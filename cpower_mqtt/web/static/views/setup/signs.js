// The list of signs under Set up, and the settings of one. `stored` is always the sign's entry in the file.
import { submitting, useAction, useForm } from "../../lib/hooks.js";
import { link, navigate } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { showDialog } from "../../parts/dialog.js";
import { Input, Select } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { Availability, Empty, ErrorNote } from "../../parts/notes.js";
import { Back, Tabs } from "../../parts/tabs.js";
import { Checkup } from "./checkup.js";
import { changesTo, numberOrText, saveChanges, sizeChanges } from "./config.js";
import { WindowEditor } from "./windows.js";

const COLORS = [
  ["full", "Full colour"],
  ["rgb", "Seven colours"],
  ["red_green", "Red and green"],
  ["mono", "One colour"],
];

export const SignList = ({ config, signs }) => html`<section class="card stack measure">
  <div class="row apart">
    <h2>Signs</h2>
    <a class="button small primary" href=${link("setup", "add")}><${Icon} name="plus" />Add a sign</a>
  </div>
  <ul class="list">
    ${signs.map((sign) => {
      const stored = config.data.signs?.[sign.name];
      return html`<li key=${sign.name}>
        <a class="row entry" href=${link("setup", "signs", sign.name)}>
          <div class="grow">
            <h3 class="clipped">${sign.title}</h3>
            <p class="hint clipped">${sign.width} × ${sign.height} · ${stored?.host ?? stored?.serial}</p>
          </div>
          <${Availability} sign=${sign} /><${Icon} name="right" />
        </a>
      </li>`;
    })}
  </ul>
  ${!signs.length && html`<${Empty} title="No signs yet">All it takes is the card's address or serial port.<//>`}
</section>`;

// The tab's label and its view, by the last part of the path.
const PARTS = { windows: ["Windows", WindowEditor], checkup: ["Checkup", Checkup] };
const DEFAULT_PART = ["Settings", Settings];

export function SignSetup({ config, sign, part }) {
  const [label, View] = PARTS[part] ?? DEFAULT_PART;
  const linkTo = (...rest) => link("setup", "signs", sign.name, ...rest);
  const links = { Settings: linkTo(), Windows: linkTo("windows"), Checkup: linkTo("checkup") };
  return html`
    <div><${Back} href=${link("setup")}>Set up<//><h1>${sign.title}</h1></div>
    <${Tabs} label="This sign" current=${label} links=${links} />
    <${View} key=${sign.name} sign=${sign} stored=${config.data.signs?.[sign.name] ?? {}} />
  `;
}

export const PanelFields = ({ bind }) => html`<div class="columns">
  <${Input} label="LEDs across" type="number" min="1" max="4096" required ...${bind("width")} />
  <${Input} label="LEDs down" type="number" min="1" max="4096" required ...${bind("height")} />
  <${Select} label="Colours" options=${COLORS} ...${bind("colors")} />
</div>`;

function Settings({ sign, stored }) {
  const path = ["signs", sign.name];
  const [addressKey, numberKey] = stored.serial ? ["serial", "baud"] : ["host", "port"];
  const old = {
    name: stored.name,
    [addressKey]: stored[addressKey],
    [numberKey]: stored[numberKey],
    colors: stored.colors ?? "full",
  };
  const [form, bind] = useForm({ ...old, width: sign.width, height: sign.height });
  const saving = useAction(() => {
    const { width, height, ...others } = form;
    others[numberKey] = numberOrText(others[numberKey] ?? "");
    const resizing = sizeChanges(sign, stored, numberOrText(width), numberOrText(height));
    return saveChanges(...changesTo(path, old, others), ...resizing);
  });
  const removing = useAction(async () => {
    const consequence = html`<p>Its pages are forgotten, and its device leaves Home Assistant.</p>`;
    const isConfirmed = await showDialog(`Remove “${sign.title}”?`, consequence, "Remove");
    if (!isConfirmed) return;
    const isSaved = await saveChanges([path, null]);
    if (isSaved) navigate("setup");
  });
  return html`<form class="card stack measure" onSubmit=${submitting(saving.run)}>
    <${Input} label="Name" placeholder=${sign.name} ...${bind("name")} />
    <div class="columns address">
      <${Input} label=${stored.serial ? "Device" : "Address"} required ...${bind(addressKey)} />
      <${Input} label=${stored.serial ? "Baud" : "Port"} inputmode="numeric"
        placeholder=${stored.serial ? "115200" : "5200"} ...${bind(numberKey)} />
    </div>
    <${PanelFields} bind=${bind} />
    <p class="hint">
      The checkup finds the card's other settings, and the <a href=${link("setup", "file")}>file</a> has them all.
    </p>
    <${ErrorNote} error=${saving.error ?? removing.error} />
    <div class="row apart">
      <button type="button" class="button" onClick=${removing.run}><${Icon} name="trash" />Remove</button>
      <button class="button primary" disabled=${saving.busy}>Save</button>
    </div>
  </form>`;
}
