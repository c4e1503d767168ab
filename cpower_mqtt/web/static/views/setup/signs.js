// The list of signs under Set up, and the settings of one. `stored` is always the sign's entry in the file.
import { submitting, useAction } from "../../lib/hooks.js";
import { link, navigate } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { Input, Select } from "../../parts/fields.js";
import { Icon } from "../../parts/icon.js";
import { Availability, Empty } from "../../parts/notes.js";
import { Back, Tabs } from "../../parts/tabs.js";
import { Checkup } from "./checkup.js";
import { changesTo, isReference, numberOrText, sizeChanges } from "./config.js";
import { confirmRemoval } from "./dependents.js";
import { PowerSchedule } from "./power-schedule.js";
import { SaveRow, useSettingsForm } from "./saving.js";
import { ZoneProposal } from "./time-zone.js";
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
  <${ZoneProposal} config=${config} />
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
const PARTS = { windows: ["Windows", WindowEditor], power: ["Power", PowerSchedule], checkup: ["Checkup", Checkup] };
const DEFAULT_PART = ["Settings", Settings];

export function SignSetup({ config, sign, part }) {
  const [label, View] = PARTS[part] ?? DEFAULT_PART;
  const linkTo = (...rest) => link("setup", "signs", sign.name, ...rest);
  const links = { Settings: linkTo(), Windows: linkTo("windows"), Power: linkTo("power"), Checkup: linkTo("checkup") };
  return html`
    <div><${Back} href=${link("setup")}>Set up<//><h1>${sign.title}</h1></div>
    <${Tabs} label="This sign" current=${label} links=${links} />
    <${View} key=${sign.name} data=${config.data} sign=${sign} stored=${config.data.signs?.[sign.name] ?? {}} />
  `;
}

export const PanelFields = ({ bind }) => html`<div class="columns">
  <${Input} label="LEDs across" type="number" min="1" max="4096" required ...${bind("width")} />
  <${Input} label="LEDs down" type="number" min="1" max="4096" required ...${bind("height")} />
  <${Select} label="Colours" options=${COLORS} ...${bind("colors")} />
</div>`;

function Settings({ data, sign, stored }) {
  const path = ["signs", sign.name];
  const [addressKey, numberKey] = stored.serial ? ["serial", "baud"] : ["host", "port"];
  const hasSecretIdCode = isReference(stored.id_code);
  const old = {
    name: stored.name ?? "",
    [addressKey]: stored[addressKey] ?? "",
    [numberKey]: stored[numberKey] ?? "",
    colors: stored.colors ?? "full",
    card_id: stored.card_id ?? "",
    mac: stored.mac ?? "",
    id_code: hasSecretIdCode ? "" : (stored.id_code ?? ""), // so an empty field keeps a secret one
  };
  const editing = useSettingsForm(`sign/${sign.name}`, { ...old, width: sign.width, height: sign.height });
  const { form, bind } = editing;
  const hasMoved = form[addressKey] !== old[addressKey] || form[numberKey] !== old[numberKey];
  const needsIdCode = hasSecretIdCode && hasMoved;
  const saving = useAction(() => {
    const { width, height, ...others } = form;
    for (const key of [numberKey, "card_id"]) others[key] = numberOrText(others[key]);
    const resizing = sizeChanges(sign, stored, numberOrText(width), numberOrText(height));
    return editing.save(...changesTo(path, old, others), ...resizing);
  });
  const removing = useAction(async () => {
    const consequence = "Its pages are forgotten, and its device leaves Home Assistant.";
    const changes = await confirmRemoval(data, "signs", sign.name, sign.title, consequence);
    if (changes && (await editing.save(...changes))) navigate("setup");
  });
  return html`<form class="card stack measure" onSubmit=${submitting(saving.run)}>
    <${Input} label="Name" placeholder=${sign.name} ...${bind("name")} />
    <div class="columns address">
      <${Input} label=${stored.serial ? "Device" : "Address"} required=${Boolean(old[addressKey])}
        ...${bind(addressKey)} />
      <${Input} label=${stored.serial ? "Baud" : "Port"} inputmode="numeric"
        placeholder=${stored.serial ? "115200" : "5200"} ...${bind(numberKey)} />
    </div>
    <details open=${needsIdCode}>
      <summary>If the card is not as it left the factory</summary>
      <div class="stack">
        <${Input} label="Card id" inputmode="numeric" placeholder="Any" ...${bind("card_id")} />
        ${!stored.serial && html`<${NetworkKeyFields} bind=${bind} isStored=${hasSecretIdCode} isNeeded=${needsIdCode} />`}
      </div>
    </details>
    <${PanelFields} bind=${bind} />
    <p class="hint">
      The checkup finds the card's other settings, and the <a href=${link("setup", "file")}>file</a> has them all.
    </p>
    <${SaveRow} editing=${editing} saving=${saving} removing=${removing} />
  </form>`;
}

// `isStored` says that the file has a secret ID code, and `isNeeded` that it has to be typed again.
export const NetworkKeyFields = ({ bind, isStored, isNeeded }) => html`
  <${Input} label="ID code" placeholder=${isStored ? "Hidden" : "ffffffff"} ...${bind("id_code")}
    hint=${isNeeded ? "The stored one is not sent to a new address or port: type it again." : null} />
  <${Input} label="MAC of the card" placeholder="Only newer cards need it" ...${bind("mac")} />
`;
