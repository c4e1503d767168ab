// The page's entry point. It draws the login form, or else the header and the view that the URL names.
//
// lib/ has the connection to the bridge and other plumbing, parts/ the components that views share, and views/ the
// tabs. There is no build step: components are Preact's, and their markup is in htm's `html` templates.
import { post, session } from "./lib/api.js";
import { connect, isBridgeLost, useFeed } from "./lib/feed.js";
import { forgetAllForms } from "./lib/kept.js";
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
import { LivePage } from "./views/live/live.js";
import { Login } from "./views/login.js";
import { EditedFileNote } from "./views/setup/file.js";
import { FirstRun } from "./views/setup/first-run.js";
import { NextSteps } from "./views/setup/next-steps.js";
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
  const needsLogin = access && !access.admitted;
  if (needsLogin) return html`<${Login} />`;
  return html`<${Shell} hasLogin=${access?.has_login} /><${Dialog} />`;
}

function Shell({ hasLogin }) {
  const [name, ...path] = usePath();
  const bridge = useFeed("bridge");
  const signs = useFeed("signs");
  const isLost = useStore(isBridgeLost);
  const tab = TABS.find((each) => each.name === name) ?? TABS[0];
  const lacksSigns = tab.needsSigns && !signs?.length;
  let View = name === "live" ? LivePage : tab.View; // a live page belongs to its sign, and has no tab
  // Without signs, the user has either a mistake in the file to mend or a first sign to add.
  if (lacksSigns) View = bridge?.problem ? Setup : FirstRun;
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
        <${Toasts} />
        <div class="aside">
          ${
            bridge?.homeassistant &&
            !isLost &&
            html`<span class="on-wide"><${HomeAssistantStatus} ...${bridge.homeassistant} /></span>`
          }
          <${ConnectionStatus} broker=${bridge?.broker} isLost=${isLost} />
          ${hasLogin && html`<${IconButton} icon="leave" label="Log out" text="Log out" onClick=${logOut} />`}
        </div>
      </div>
    </header>
    <main class="stack">
      ${isLost && html`<${Note} tone="error">The bridge does not answer. This page keeps trying.<//>`}
      ${bridge && !isLost && html`<${BridgeNotes} bridge=${bridge} hasSigns=${signs?.length > 0} />`}
      ${signs && !isLost && html`<${NextSteps} signs=${signs} />`}
      <div class="stack ${isLost ? "stale" : ""}">
        ${bridge && signs && html`<${View} path=${lacksSigns ? [] : path} signs=${signs} bridge=${bridge} />`}
      </div>
    </main>
  `;
}

function ConnectionStatus({ broker, isLost }) {
  if (isLost) return html`<${Status} tone="error">No bridge<//>`;
  if (!broker) return null;
  if (broker.connected) return html`<${Status} tone="good">Broker connected<//>`;
  return html`<${Status} tone="warning">No broker<//>`;
}

function HomeAssistantStatus({ status }) {
  if (status === "online") return html`<${Status} tone="good">Home Assistant connected<//>`;
  return html`<${Status} tone="warning">No Home Assistant<//>`;
}

const BrokerNote = ({ address, cause }) =>
  html`<${Note} tone="warning">
    ${`No connection to the broker at ${address}. ${sentence(cause)} The signs still follow this page.`}
  <//>`;

function HomeAssistantNote({ status, problem }) {
  if (status === "refused") return html`<${Note} tone="error">${sentence(problem)}<//>`;
  if (status !== "offline") return null;
  return html`<${Note} tone="warning">${`Home Assistant is not connected: ${problem}. The bridge keeps trying.`}<//>`;
}

// Problems of the bridge as a whole, which show above every view.
function BridgeNotes({ bridge: { notice, problem, is_file_edited, broker, homeassistant }, hasSigns }) {
  const consequence = hasSigns ? "the earlier settings stay" : "no sign is running";
  const brokerProblem = !notice && broker?.cause;
  return html`
    ${notice && html`<${Note} tone="warning">${notice}<//>`}
    ${is_file_edited && html`<${EditedFileNote} />`}
    ${
      problem &&
      !is_file_edited &&
      html`<${Note} tone="error">
        ${`The configuration file has a mistake, so ${consequence}. `}
        ${hasSigns && html`<a href=${link("setup", "file")}>Show it</a>`}
      <//>`
    }
    ${brokerProblem && html`<${BrokerNote} ...${broker} />`}
    ${homeassistant && html`<${HomeAssistantNote} ...${homeassistant} />`}
  `;
}

function logOut() {
  forgetAllForms();
  post("logout").then(
    () => location.reload(),
    (error) => toast(sentence(error.message), "error"),
  );
}

// Without this, the browser would leave the page to show a file that was dropped outside the composer.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
}
render(html`<${App} />`, document.getElementById("app"));
connect();
