// The shell: the login, the tabs, what concerns every view, and the view that the address names.
import { post, session } from "./lib/api.js";
import { connect, isBridgeLost, useFeed } from "./lib/feed.js";
import { link, usePath } from "./lib/navigation.js";
import { html, render, useEffect } from "./lib/preact.js";
import { useStore } from "./lib/store.js";
import { sentence } from "./lib/words.js";
import { Brand } from "./parts/brand.js";
import { Dialog } from "./parts/dialog.js";
import { Icon, IconButton } from "./parts/icon.js";
import { Note, Status } from "./parts/notes.js";
import { Toasts, toast } from "./parts/toasts.js";
import { Activity } from "./views/activity.js";
import { Compose } from "./views/compose/compose.js";
import { Login } from "./views/login.js";
import { FirstRun } from "./views/setup/first-run.js";
import { Setup } from "./views/setup/setup.js";
import { Signs } from "./views/signs/signs.js";

const TABS = [
  { name: "signs", label: "Signs", icon: "sign", View: Signs, needsSigns: true },
  { name: "compose", label: "Compose", icon: "pen", View: Compose, needsSigns: true },
  { name: "setup", label: "Set up", icon: "sliders", View: Setup },
  { name: "activity", label: "Activity", icon: "pulse", View: Activity },
];

function App() {
  const access = useStore(session);
  if (access && !access.admitted) return html`<${Login} />`;
  return html`<${Shell} hasLogin=${access?.has_login} /><${Dialog} /><${Toasts} />`;
}

function Shell({ hasLogin }) {
  const [name, ...path] = usePath();
  const bridge = useFeed("bridge");
  const signs = useFeed("signs");
  const lost = useStore(isBridgeLost);
  const tab = TABS.find((each) => each.name === name) ?? TABS[0];
  const lacksSigns = tab.needsSigns && !signs?.length;
  const View = !lacksSigns ? tab.View : bridge?.problem ? Setup : FirstRun;
  useEffect(() => {
    document.title = `${tab.label} · cpower-mqtt`;
  }, [tab]);
  return html`
    <header class="top">
      <div>
        <${Brand} />
        <nav class="tabs" aria-label="Views">
          ${TABS.map(
            (each) =>
              html`<a href=${link(each.name)} aria-current=${each === tab ? "page" : null}>
                <${Icon} name=${each.icon} />${each.label}
              </a>`,
          )}
        </nav>
        <div class="aside">
          <${Connection} broker=${bridge?.broker} lost=${lost} />
          ${hasLogin && html`<${IconButton} icon="leave" label="Log out" onClick=${logOut} />`}
        </div>
      </div>
    </header>
    <main class="stack">
      ${lost && html`<${Note} tone="error">The bridge does not answer. This page keeps trying.<//>`}
      ${bridge && !lost && html`<${BridgeNotes} bridge=${bridge} hasSigns=${signs?.length > 0} />`}
      <div class="stack ${lost ? "stale" : ""}">
        ${bridge && signs && html`<${View} path=${lacksSigns ? [] : path} signs=${signs} bridge=${bridge} />`}
      </div>
    </main>
  `;
}

function Connection({ broker, lost }) {
  if (lost) return html`<${Status} tone="error">No bridge<//>`;
  if (!broker) return null;
  return html`<${Status} tone=${broker.connected ? "good" : "warning"}>
    ${broker.connected ? "Broker connected" : "No broker"}
  <//>`;
}

const BridgeNotes = ({ bridge: { notice, problem, broker }, hasSigns }) => html`
  ${notice && html`<${Note} tone="warning">${notice}<//>`}
  ${
    problem &&
    html`<${Note} tone="error">
      ${`The configuration file has a mistake, so ${hasSigns ? "the earlier settings stay" : "no sign is running"}. `}
      ${hasSigns && html`<a href=${link("setup", "file")}>Show it</a>`}
    <//>`
  }
  ${
    broker?.cause &&
    !notice &&
    html`<${Note} tone="warning">${sentence(broker.cause)} The signs still follow this page.<//>`
  }
`;

function logOut() {
  post("logout").then(
    () => location.reload(),
    (error) => toast(sentence(error.message), "error"),
  );
}

// A file dropped beside its target would otherwise replace the page.
for (const kind of ["dragover", "drop"]) {
  addEventListener(kind, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
render(html`<${App} />`, document.getElementById("app"));
connect();
