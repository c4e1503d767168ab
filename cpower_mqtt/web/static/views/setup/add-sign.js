// Adds a sign in two steps: the bridge probes for its card, and the user then names the sign and saves it.
import { get, openSocket } from "../../lib/api.js";
import { sendCommand } from "../../lib/commands.js";
import { withoutBlanks } from "../../lib/data.js";
import { submitting, useAction, useLatest } from "../../lib/hooks.js";
import { useKeptForm } from "../../lib/kept.js";
import { navigate } from "../../lib/navigation.js";
import { html, useEffect, useRef, useState } from "../../lib/preact.js";
import { Input, Segments, Select } from "../../parts/fields.js";
import { ErrorNote, Note } from "../../parts/notes.js";
import { numberOrText, saveChanges } from "./config.js";
import { firstSignName } from "./next-steps.js";
import { NetworkKeyFields, PanelFields } from "./signs.js";

const LONGEST_KEY_STEM = 60; // leaves room for a number within a sign name's 64 characters
const CONNECTIONS = [
  ["network", "Network"],
  ["serial", "Serial port"],
];
// `found` is the last probe's result. The panel's size is that of the result until the user types one.
const BLANK_FORM = { connection: "network", address: "", device: "", port: "", found: null, name: "", colors: "full" };

// Resolves to the probe's result, and calls `onLine` with each line of progress. Aborting `signal` ends the probe,
// with null as its result. web/handlers/probe.py describes the messages.
function probe(where, onLine, signal) {
  return new Promise((resolve, reject) => {
    const socket = openSocket("probe");
    signal.onabort = () => {
      resolve(null);
      socket.close();
    };
    socket.onopen = () => socket.send(JSON.stringify(where));
    socket.onclose = () => reject(new Error("the connection to the bridge was lost"));
    socket.onmessage = ({ data }) => {
      const { line, found, error } = JSON.parse(data);
      if (line) return onLine(line);
      if (found) resolve(found);
      else reject(new Error(error));
      socket.close();
    };
  });
}

export function AddSign({ config }) {
  const [form, bind, update, forget] = useKeptForm("setup/add", BLANK_FORM);
  const ports = useLatest(() => get("ports"), form.connection).value?.ports ?? [];
  const port = chosenPort(form.port, ports);
  const isSerial = form.connection === "serial";
  function where() {
    const { card_id, baud, id_code, mac } = form;
    if (!isSerial) return { target: form.address.trim(), ...withoutBlanks({ card_id, id_code, mac }) };
    if (!port) throw new Error("choose the port that the sign is connected to");
    const device = port === "other" ? form.device : port;
    return { target: device.trim(), ...withoutBlanks({ card_id, baud }) };
  }
  const [progress, setProgress] = useState("");
  const stopper = useRef();
  const stop = () => stopper.current?.abort();
  useEffect(() => stop, []);
  const probing = useAction(async () => {
    update({ found: null, width: undefined, height: undefined });
    setProgress("Looking for the card.");
    stopper.current = new AbortController();
    update({ found: await probe(where(), setProgress, stopper.current.signal) });
  });
  const { found } = form;
  const hasFoundCard = found?.failure === null;
  const taken = { ...config.data?.signs, ...config.data?.groups };
  return html`<div class="stack measure">
    <form class="card stack" onSubmit=${submitting(probing.run)}>
      <div>
        <h2>Where is the sign?</h2>
        <p class="hint">The bridge only asks the card what it is, and changes nothing on it.</p>
      </div>
      <${Segments} label="Connection" isLabelHidden options=${CONNECTIONS} ...${bind("connection")} />
      ${
        isSerial
          ? html`<${SerialFields} ports=${ports} port=${port} bind=${bind} />`
          : html`<${Input} label="Address" required placeholder="Its IP address or name"
              hint="Many cards are at 192.168.1.222. Add :port unless it is 5200." ...${bind("address")} />`
      }
      <details open=${Boolean(found?.failure)}>
        <summary>If the card is not as it left the factory</summary>
        <div class="stack">
          <${Input} label="Card id" inputmode="numeric" placeholder="Any" ...${bind("card_id")} />
          ${
            isSerial
              ? html`<${Input} label="Baud rate" inputmode="numeric" placeholder="Try the usual" ...${bind("baud")} />`
              : html`<${NetworkKeyFields} bind=${bind} />`
          }
        </div>
      </details>
      <${ErrorNote} error=${probing.error} />
      ${probing.busy && html`<${Note}>${progress}<//>`}
      <div class="row end">
        ${probing.busy && html`<button type="button" class="button" onClick=${stop}>Stop</button>`}
        <button class="button ${hasFoundCard ? "" : "primary"}" disabled=${probing.busy}>
          ${probing.busy ? "Asking…" : "Find the card"}
        </button>
      </div>
    </form>
    ${found && html`<${ProbeResult} kept=${form} update=${update} forget=${forget} taken=${taken} />`}
  </div>`;
}

// No port is chosen for the user, since it may be another device's, which a probe would disturb.
function chosenPort(choice, ports) {
  if (choice === "other" || ports.length === 0) return "other";
  return ports.some(({ device }) => device === choice) ? choice : "";
}

function SerialFields({ ports, port, bind }) {
  const listed = ports.map(({ device, label, is_radio }) => [device, is_radio ? `Radio stick? ${label}` : label]);
  const options = [["", "Choose a port…"], ...listed, ["other", "Another…"]];
  const isRadio = ports.some(({ device, is_radio }) => device === port && is_radio);
  const noAdapterHint = ports.length ? "" : "No adapter is plugged into this host. ";
  return html`
    ${ports.length > 0 && html`<${Select} label="Port" ...${bind("port")} value=${port} options=${options} />`}
    ${
      isRadio &&
      html`<${Note} tone="warning">
        By its name this is a radio, such as a Zigbee or Z-Wave stick. Looking for a card on it can disturb its network.
      <//>`
    }
    ${
      port === "other" &&
      html`<${Input} label="Device" required placeholder="/dev/ttyUSB0" ...${bind("device")}
        hint="${noAdapterHint}For a serial server, type socket://host:port." />`
    }
  `;
}

// Returns the sign's name in topics, such as "cafe_door" for "Café door". It is not yet a key of `taken`.
function keyOf(title, taken) {
  const withoutAccents = title.toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "");
  const joined = withoutAccents.replace(/[^a-z0-9]+/g, "_").replace(/^_|_$/g, "");
  const stem = joined.slice(0, LONGEST_KEY_STEM) || "sign";
  let key = stem;
  for (let number = 2; Object.hasOwn(taken, key); number++) key = `${stem}_${number}`;
  return key;
}

// The second step. It also appears if no card has answered, so that a sign that is switched off can be added.
function ProbeResult({ kept, update, forget, taken }) {
  const { sign, failure, is_size_known, lines, notice, addresses } = kept.found;
  const form = { ...kept, width: kept.width ?? sign.width, height: kept.height ?? sign.height };
  const bind = (key) => ({ value: form[key], onChange: (value) => update({ [key]: value }) });
  const key = keyOf(form.name, taken);
  const saving = useAction(async () => {
    const panel = { width: numberOrText(form.width), height: numberOrText(form.height), colors: form.colors };
    const settings = { name: form.name.trim(), ...sign, ...panel };
    const isSaved = await saveChanges([["signs", key], settings]);
    if (!isSaved) return;
    forget();
    if (Object.keys(taken).length === 0) firstSignName.set(key);
    navigate("signs", key);
    await sendCommand(key, "set/text", "Hello");
  });
  const element = useRef();
  useEffect(() => element.current.scrollIntoView({ block: "nearest" }), []);
  return html`<form ref=${element} class="card stack" onSubmit=${submitting(saving.run)}>
    ${
      failure
        ? html`<${Note} tone="error">${failure}<//>`
        : html`<${Note} tone="good">
            ${"A card answers. "}
            ${!is_size_known && "It does not tell its size, so count the LEDs. "}
            ${sign.text_command && "Its firmware seems old, so it gets the older text command."}
          <//>`
    }
    ${notice && html`<${Note} tone="warning">${notice}<//>`}
    ${addresses?.length > 0 && html`<${Note}>${addresses.join("\n")}<//>`}
    <details>
      <summary>What was asked and answered</summary>
      <pre class="transcript" tabindex="0">${lines.join("\n")}</pre>
    </details>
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
