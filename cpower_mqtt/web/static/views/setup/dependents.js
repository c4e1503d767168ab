// Finds the groups and routes that name a sign or a group, so that they can be mended when it goes.
import { html } from "../../lib/preact.js";
import { plural } from "../../lib/words.js";
import { showDialog } from "../../parts/dialog.js";

// Returns the indexes of the routes that lead to one of the targets.
export function routesTo(data, targets) {
  const routes = data.routes ?? [];
  return [...routes.keys()].filter((index) => targets.includes(routes[index].sign));
}

// Asks whether to remove a sign or a group, and names all that goes with it. `section` is "signs" or "groups".
// Resolves to the changes that do it, or to null if the user declines.
export async function confirmRemoval(data, section, name, title, consequence) {
  const changes = [[[section, name], null]];
  const consequences = [consequence];
  const goneTargets = [name];
  for (const [group, members] of Object.entries(data.groups ?? {})) {
    if (!members.includes(name)) continue;
    const others = members.filter((member) => member !== name);
    if (others.length) {
      changes.push([["groups", group], others]);
      consequences.push(`It leaves the group “${group}”.`);
    } else {
      changes.push([["groups", group], null]);
      consequences.push(`The group “${group}” has no other sign, and is removed too.`);
      goneTargets.push(group);
    }
  }
  const indexes = routesTo(data, goneTargets);
  if (indexes.length) {
    const commands = indexes.map((index) => `${data.routes[index].sign}/${data.routes[index].command}`);
    consequences.push(`This also removes ${plural(indexes.length, "route")}: ${commands.join(", ")}.`);
  }
  // The last route goes first, so that the others keep their indexes.
  for (const index of indexes.reverse()) changes.push([["routes", index], null]);

  const body = consequences.map((text) => html`<p>${text}</p>`);
  const isConfirmed = await showDialog(`Remove “${title}”?`, body, "Remove");
  return isConfirmed ? changes : null;
}
