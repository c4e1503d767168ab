// Adds or edits a live page, which shows an entity of Home Assistant or a part of a topic's messages.
// The paths are in links.js.
import { link } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { Empty, ErrorNote, Note } from "../../parts/notes.js";
import { Back, Tabs } from "../../parts/tabs.js";
import { useConfig } from "../setup/config.js";
import { EntityPage } from "./entity.js";
import { TopicPage } from "./topic.js";

// `target` is a sign's name, or a group's for a route. `key` is the page's name or the route's index, unless it is new.
export function LivePage({ path, signs, bridge }) {
  const [target, chosenSource, key] = path;
  const source = chosenSource ?? (bridge.homeassistant ? "entity" : "topic");
  const { config, error } = useConfig(path.join("/"));
  const sign = signs.find(({ name }) => name === target);
  const isNew = key === undefined;
  const View = source === "entity" ? EntityPage : TopicPage;
  const links = { "Home Assistant": link("live", target, "entity"), "MQTT topic": link("live", target, "topic") };

  let body = config && html`<${View} key=${config.loadCount} data=${config.data} target=${target} stored=${key} />`;
  if (isNew && !sign) {
    body = html`<${Empty} title="No such sign">Choose one under Signs.<//>`;
  } else if (config?.data === null) {
    body = html`<${Note} tone="error">First <a href=${link("setup", "file")}>mend the configuration file</a>.<//>`;
  } else if (source === "entity" && !bridge.homeassistant) {
    body = html`<${Note}>
      To pick an entity, give Home Assistant's address and token in <a href=${link("setup", "homeassistant")}>Set up</a>.
    <//>`;
  }
  return html`
    <div>
      <${Back} href=${link("signs", target)}>${sign?.title ?? "Signs"}<//>
      <h1>${isNew ? "A new live page" : "Edit the live page"}</h1>
    </div>
    ${
      isNew &&
      html`<${Tabs} label="Source" links=${links} current=${source === "entity" ? "Home Assistant" : "MQTT topic"} />`
    }
    <${ErrorNote} error=${error} />
    ${body}
  `;
}
