// The Set up tab. Each of its forms changes a few keys of the configuration file, and the file can be edited whole.

import { link } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { ErrorNote, Note } from "../../parts/notes.js";
import { Tabs } from "../../parts/tabs.js";
import { AddSign } from "./add-sign.js";
import { Broker } from "./broker.js";
import { useConfig } from "./config.js";
import { FileEditor } from "./file.js";
import { Groups } from "./groups.js";
import { HomeAssistant } from "./home-assistant.js";
import { Routes } from "./routes.js";
import { SignList, SignSetup } from "./signs.js";
import { TimeZone } from "./time-zone.js";

const SECTION_LABELS = {
  signs: "Signs",
  groups: "Groups",
  routes: "Routes",
  broker: "Broker",
  zone: "Time zone",
  homeassistant: "Home Assistant",
  file: "File",
};
const SECTION_VIEWS = {
  add: AddSign,
  groups: Groups,
  routes: Routes,
  zone: TimeZone,
  broker: Broker,
  homeassistant: HomeAssistant,
  file: FileEditor,
};

export function Setup({ path, signs, bridge }) {
  const { config, error } = useConfig(path.join("/"));
  let section = path[0] ?? "signs";
  // Forms cannot save while any part of the file has a mistake, so only the editor is of use then.
  if (bridge.problem || config?.data === null) section = "file";

  const sign = section === "signs" && signs.find(({ name }) => name === path[1]);
  if (sign) {
    if (!config) return html`<${ErrorNote} error=${error} />`;
    return html`<${SignSetup} key=${config.loadCount} config=${config} sign=${sign} part=${path[2]} />`;
  }

  const View = SECTION_VIEWS[section] ?? SignList;
  const links = {};
  for (const [name, label] of Object.entries(SECTION_LABELS)) links[label] = link("setup", name);
  const currentTab = SECTION_LABELS[section] ?? "Signs";
  return html`
    <h1>Set up</h1>
    ${!bridge.problem && html`<${Tabs} label="Set up" links=${links} current=${currentTab} />`}
    <${ErrorNote} error=${error} />
    ${
      config?.writable === false &&
      html`<${Note}>The bridge may not write its file, so saving gives you the new text to copy.<//>`
    }
    ${
      config &&
      html`<${View} key=${config.loadCount} config=${config} signs=${signs} bridge=${bridge} path=${path.slice(1)} />`
    }
  `;
}
