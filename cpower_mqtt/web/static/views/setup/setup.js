// Set up: forms that change a few lines of the one configuration file, and the file itself.

import { link } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { ErrorNote, Note } from "../../parts/notes.js";
import { Tabs } from "../../parts/tabs.js";
import { AddSign } from "./add-sign.js";
import { Broker } from "./broker.js";
import { useConfig } from "./config.js";
import { FileEditor } from "./file.js";
import { Routes } from "./routes.js";
import { SignList, SignSetup } from "./signs.js";

const SECTIONS = { signs: "Signs", broker: "Broker", routes: "Routes", file: "File" };

export function Setup({ path, signs, bridge }) {
  const { config, error } = useConfig(path.join("/"));
  // Forms cannot save while any part of the file has a mistake.
  const section = bridge.problem || config?.data === null ? "file" : (path[0] ?? "signs");
  const sign = section === "signs" && signs.find(({ name }) => name === path[1]);
  if (sign)
    return config
      ? html`<${SignSetup} key=${config.reading} config=${config} sign=${sign} part=${path[2]} />`
      : html`<${ErrorNote} error=${error} />`;
  const View = { add: AddSign, broker: Broker, routes: Routes, file: FileEditor }[section] ?? SignList;
  const links = Object.fromEntries(Object.entries(SECTIONS).map(([name, label]) => [label, link("setup", name)]));
  return html`
    <h1>Set up</h1>
    ${!bridge.problem && html`<${Tabs} label="Set up" links=${links} current=${SECTIONS[section] ?? "Signs"} />`}
    <${ErrorNote} error=${error} />
    ${
      config?.writable === false &&
      html`<${Note}>The bridge may not write its file, so saving gives you the new text to copy.<//>`
    }
    ${config && html`<${View} key=${config.reading} config=${config} signs=${signs} bridge=${bridge} path=${path.slice(1)} />`}
  `;
}
