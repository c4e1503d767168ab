// The Compose tab. Its path chooses what is being composed:
//   <target>                       anything, for a sign or a group
//   <target>/page                  a new page
//   <sign>/edit/<page>[/<window>]  one of a sign's pages. The main page is edited window by window
//   <sign>/copy/<page>             a new page that starts as a copy
import { useFeed } from "../../lib/feed.js";
import { useKeptForm } from "../../lib/kept.js";
import { link, navigate } from "../../lib/navigation.js";
import { html, useLayoutEffect } from "../../lib/preact.js";
import { Select } from "../../parts/fields.js";
import { Back } from "../../parts/tabs.js";
import { newLivePageLink } from "../live/links.js";
import { Composer } from "./composer.js";
import { INITIAL_DRAFT } from "./draft.js";
import { PageEditor } from "./page-editor.js";

const BLANK_PAGE = { ...INITIAL_DRAFT, text: "", kind: "page", place: "file" };

// A target is { name, title, signs }: one sign, or a group.
function targetsOf(signs, groups) {
  const ofSigns = signs.map((sign) => ({ name: sign.name, title: sign.title, signs: [sign] }));
  const ofGroups = Object.entries(groups).map(([name, members]) => ({
    name,
    title: `${name} (group)`,
    signs: signs.filter((sign) => members.includes(sign.name)),
  }));
  return [...ofSigns, ...ofGroups.filter((group) => group.signs.length > 0)];
}

export function Compose({ path, signs, bridge }) {
  const [name, mode, pageName, windowName] = path;
  const groups = useFeed("groups");
  const [last, , remember] = useKeptForm("compose/target", {});
  const targets = targetsOf(signs, groups ?? {});
  const named = targets.find((each) => each.name === (name ?? last.name));
  useLayoutEffect(() => named && remember({ name: named.name }), [named?.name]);
  if (!named && groups === undefined) return null; // it may be a group
  const target = named ?? targets[0];

  if (named && pageName && (mode === "edit" || mode === "copy")) {
    return html`<${PageEditor} key=${path.join("/")} target=${target} name=${pageName} windowName=${windowName}
      isCopy=${mode === "copy"} />`;
  }
  if (mode === "page") return html`<${NewPage} target=${target} targets=${targets} bridge=${bridge} />`;
  return html`<${AnyContent} target=${target} targets=${targets} />`;
}

function AnyContent({ target, targets }) {
  const form = useKeptForm("compose", INITIAL_DRAFT);
  return html`
    <${Heading} title="Compose" target=${target} targets=${targets} rest=${[]} />
    <${Composer} target=${target} form=${form} hasKindChoice />
  `;
}

function NewPage({ target, targets, bridge }) {
  const form = useKeptForm("compose/new page", BLANK_PAGE);
  const [sign] = target.signs;
  const isGroup = sign.name !== target.name;
  const liveSource = bridge.homeassistant ? "Home Assistant or a topic" : "a topic";
  return html`
    <div>
      <${Back} href=${link("signs", target.name)}>Back<//>
      <${Heading} title="New page" target=${target} targets=${targets} rest=${["page"]} />
    </div>
    ${!isGroup && html`<a class="button" href=${newLivePageLink(sign.name)}>Live page, from ${liveSource}</a>`}
    <${Composer} target=${target} form=${form} onDone=${() => navigate("signs", target.name)} />
  `;
}

// `rest` is the part of the path after the target.
const Heading = ({ title, target, targets, rest }) => html`<div class="row apart">
  <h1>${title}</h1>
  ${
    targets.length > 1 &&
    html`<div class="target">
      <${Select} label="Sign" value=${target.name} onChange=${(other) => navigate("compose", other, ...rest)}
        options=${targets.map((each) => [each.name, each.title])} />
    </div>`
  }
</div>`;
