// Opens one of a sign's pages in the composer, and says where the page comes from.
import { post } from "../../lib/api.js";
import { sendCommand } from "../../lib/commands.js";
import { useLatest } from "../../lib/hooks.js";
import { useKeptForm } from "../../lib/kept.js";
import { link, navigate } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { ErrorNote, Note } from "../../parts/notes.js";
import { Back, Tabs } from "../../parts/tabs.js";
import { entityPageLink, routeLink } from "../live/links.js";
import { useConfig } from "../setup/config.js";
import { MAIN } from "../signs/sending.js";
import { Composer } from "./composer.js";
import { draftOf } from "./draft.js";

const fetchPage = (request) => post("page", request);

export function PageEditor({ target, name, windowName, isCopy }) {
  const { config, error: configError } = useConfig(name);
  const { value: page, error } = useLatest(fetchPage, { sign: target.name, name });
  let body = html`<${ErrorNote} error=${error ?? configError} />`;
  if (page && config) {
    let { payload } = page;
    if (page.source === "file") payload = config.data?.signs?.[target.name]?.pages?.[name];
    const Form = isCopy ? CopyForm : EditForm;
    body = html`<${Form} target=${target} page=${{ ...page, name, payload }} windowName=${windowName} />`;
    if (payload === undefined) {
      body = html`<${Note} tone="warning">The file no longer has this page, or cannot be read.<//>`;
    }
  }
  return html`
    <div>
      <${Back} href=${link("signs", target.name)}>${target.title}<//>
      <h1 class="clipped">${isCopy ? "Duplicate" : "Edit"} “${name}”</h1>
    </div>
    ${body}
  `;
}

function CopyForm({ target, page }) {
  let { payload } = page;
  const windows = Object.keys(target.signs[0].windows);
  if (page.name === MAIN && windows.length === 1) payload = payload.windows[windows[0]];
  const place = page.source === "file" ? "file" : "sign";
  const form = useKeptForm(`compose/copy/${target.name}/${page.name}`, { ...draftOf(payload), place });
  return html`
    ${page.source === "route" && html`<${Note}>The copy keeps what the page shows now. No route updates it.<//>`}
    <${SecretsNote} page=${page} />
    <${Composer} target=${target} form=${form} nameStem="${page.name.slice(0, 54)}-copy"
      onDone=${() => navigate("signs", target.name)} />
  `;
}

function EditForm({ target, page, windowName }) {
  const isMain = page.name === MAIN;
  const windows = Object.keys(target.signs[0].windows);
  const window = isMain && (windowName ?? Object.keys(page.payload.windows)[0]);
  const initial = isMain
    ? { ...draftOf(page.payload.windows[window] ?? {}, "text"), window }
    : { ...draftOf(page.payload), name: page.name, place: page.source === "file" ? "file" : "sign" };
  const form = useKeptForm(`compose/edit/${target.name}/${page.name}/${window}`, initial);
  const links = Object.fromEntries(windows.map((each) => [each, link("compose", target.name, "edit", MAIN, each)]));
  return html`
    <${SourceNote} sign=${target} page=${page} />
    <${SecretsNote} page=${page} />
    ${isMain && windows.length > 1 && html`<${Tabs} label="Windows" links=${links} current=${window} />`}
    <${Composer} target=${target} form=${form} original=${page} onDone=${() => navigate("signs", target.name)} />
  `;
}

const SecretsNote = ({ page }) =>
  page.has_secrets &&
  html`<${Note} tone="warning">This page holds a secret, which shows as stars. Type it again, or the stars are sent.<//>`;

function SourceNote({ sign, page }) {
  if (page.source === "file") {
    return html`<${Note}>
      ${"This page is in the configuration file, and your edit is saved there. "}
      ${page.payload.entity && html`<a href=${entityPageLink(sign.name, page.name)}>Change its entity</a>`}
    <//>`;
  }
  async function restore() {
    const isRestored = await sendCommand(sign.name, "do/restore_page", { page: page.name }, "Restored.");
    if (isRestored) navigate("signs", sign.name);
  }
  return html`<${Note}>
    ${
      page.source === "route"
        ? html`${"This page comes from a route, whose next message will replace an edit made here. "}
            <a href=${routeLink(sign.name, page.route)}>Edit the route</a>`
        : "This page was sent to the sign. The sender's next message will replace your edit."
    }
    ${
      page.is_configured &&
      html`<p>It replaces the page of this name in the file.</p>
        <button class="button small" onClick=${restore}>Restore the file's page</button>`
    }
  <//>`;
}
