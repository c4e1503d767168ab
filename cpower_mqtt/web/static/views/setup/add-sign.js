// Finds a card, saves it as a sign, and lights it.
import { get, post } from "../../lib/api.js";
import { sendCommand } from "../../lib/commands.js";
import { submitting, useAction, useForm, useLatest } from "../../lib/hooks.js";
import { navigate } from "../../lib/navigation.js";
import { html, useEffect, useRef } from "../../lib/preact.js";
import { withoutBlanks } from "../../lib/words.js";
import { Input, Segments, Select } from "../../parts/fields.js";
import { ErrorNote, Note } from "../../parts/notes.js";
import { numberOrText, saveChanges } from "./config.js";
import { PanelFields } from "./signs.js";

const WAYS = [
  ["network", "Network"],
  ["serial", "Serial port"],
];

export function AddSign({ config }) {
  const [form, bind] = useForm({ way: "network", address: "", device: "", port: "" });
  const ports = useLatest(() => get("ports"), form.way).value?.ports ?? [];
  const port = form.port || ports[0]?.device || "other";
  const isSerial = form.way === "serial";
  const probing = useAction(() => {
    const target = (isSerial ? (port === "other" ? form.device : port) : form.address).trim();
    const keys = withoutBlanks({
      card_id: form.card_id,
      ...(isSerial ? { baud: form.baud } : { id_code: form.id_code }),
    });
    return post("probe", { target, ...keys });
  });
  const found = probing.value;
  return html`<div class="stack measure">
    <form class="card stack" onSubmit=${submitting(probing.run)}>
      <div>
        <h2>Where is the sign?</h2>
        <p class="hint">The bridge only asks the card what it is, and changes nothing on it.</p>
      </div>
      <${Segments} label="Connection" isLabelHidden options=${WAYS} ...${bind("way")} />
      ${
        isSerial
          ? html`<${SerialFields} ports=${ports} port=${port} bind=${bind} />`
          : html`<${Input} label="Address" required placeholder="Its IP address or name"
              hint="Add :port unless it is 5200." ...${bind("address")} />`
      }
      <details>
        <summary>If the card is not as it left the factory</summary>
        <div class="columns">
          <${Input} label="Card id" inputmode="numeric" placeholder="Any" ...${bind("card_id")} />
          ${
            isSerial
              ? html`<${Input} label="Baud rate" inputmode="numeric" placeholder="Try the usual" ...${bind("baud")} />`
              : html`<${Input} label="ID code" placeholder="ffffffff" ...${bind("id_code")} />`
          }
        </div>
      </details>
      <${ErrorNote} error=${probing.error} />
      <div class="row end">
        <button class="button ${found?.failure === null ? "" : "primary"}" disabled=${probing.busy}>
          ${probing.busy ? "Asking…" : "Find the card"}
        </button>
      </div>
    </form>
    ${found && html`<${ProbeResult} found=${found} taken=${{ ...config.data?.signs, ...config.data?.groups }} />`}
  </div>`;
}

const SerialFields = ({ ports, port, bind }) => html`
  ${
    ports.length > 0 &&
    html`<${Select} label="Port" ...${bind("port")} value=${port}
      options=${[...ports.map(({ device, label }) => [device, label]), ["other", "Another…"]]} />`
  }
  ${
    port === "other" &&
    html`<${Input} label="Device" required placeholder="/dev/ttyUSB0" ...${bind("device")}
      hint="${ports.length ? "" : "No adapter is plugged into this host. "}For a serial server, type socket://host:port." />`
  }
`;

// The name in topics, made from the name for people.
function keyOf(title, taken) {
  const ascii = title.toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "");
  const stem =
    ascii
      .replace(/[^a-z0-9]+/g, "_")
      .replace(/^_|_$/g, "")
      .slice(0, 60) || "sign";
  let key = stem;
  for (let number = 2; Object.hasOwn(taken, key); number++) key = `${stem}_${number}`;
  return key;
}

function ProbeResult({ found: { sign, failure, is_size_known, lines }, taken }) {
  const [form, bind] = useForm({ name: "", width: sign.width, height: sign.height, colors: "full" });
  const key = keyOf(form.name, taken);
  const saving = useAction(async () => {
    const panel = { width: numberOrText(form.width), height: numberOrText(form.height), colors: form.colors };
    if (!(await saveChanges([["signs", key], { name: form.name.trim(), ...sign, ...panel }]))) return;
    navigate("signs", key);
    await sendCommand(key, "set/text", "Hello");
  });
  const card = useRef();
  useEffect(() => card.current.scrollIntoView({ block: "nearest" }), []);
  return html`<form ref=${card} class="card stack" onSubmit=${submitting(saving.run)}>
    ${
      failure
        ? html`<${Note} tone="error">${failure}<//>`
        : html`<${Note} tone="good">${"A card answers. "}${!is_size_known && "It does not tell its size, so count the LEDs. "}
            ${sign.text_command && "Its firmware seems old, so it gets the older text command."}<//>`
    }
    <details><summary>What was asked and answered</summary><pre class="transcript" tabindex="0">${lines.join("\n")}</pre></details>
    <${Input} label="Name" required placeholder="Such as Lobby" ...${bind("name")}
      hint=${form.name ? `In topics it is called ${key}.` : "As Home Assistant will show it."} />
    <${PanelFields} bind=${bind} />
    <${ErrorNote} error=${saving.error} />
    <div class="row end">
      <button class="button ${failure ? "" : "primary"}" disabled=${saving.busy}>
        ${failure ? "Add it all the same" : "Save and light it"}
      </button>
    </div>
  </form>`;
}
