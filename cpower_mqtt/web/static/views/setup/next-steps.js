// The note that points a new owner to the checkup, once the first sign has been added.
import { link } from "../../lib/navigation.js";
import { html } from "../../lib/preact.js";
import { Store, useStore } from "../../lib/store.js";
import { Note } from "../../parts/notes.js";
import { useLoadedConfig } from "./config.js";
import { ZoneProposal } from "./time-zone.js";

// The name of the first sign, until the user has followed or dismissed the note.
export const firstSignName = new Store(null);

export function NextSteps({ signs }) {
  const name = useStore(firstSignName);
  const config = useLoadedConfig();
  if (!signs.some((sign) => sign.name === name && sign.online)) return null;
  const dismiss = () => firstSignName.set(null);
  return html`
    <${Note} tone="good">
      <div class="stack tight">
        <p>Your first sign is set up. Cards differ: the checkup finds this one's colours, fonts and speed.</p>
        <div class="row">
          <a class="button small primary" href=${link("setup", "signs", name, "checkup")} onClick=${dismiss}>
            Go to the checkup
          </a>
          <button type="button" class="button small" onClick=${dismiss}>Later</button>
        </div>
      </div>
    <//>
    <${ZoneProposal} config=${config} />
  `;
}
