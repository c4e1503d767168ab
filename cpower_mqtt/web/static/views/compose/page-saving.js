// Puts a page where it belongs: into the configuration file, or onto the sign by a command.
import { post } from "../../lib/api.js";
import { sendCommand } from "../../lib/commands.js";
import { html } from "../../lib/preact.js";
import { showDialog } from "../../parts/dialog.js";
import { isSame, Rename, reloadConfig, saveChanges } from "../setup/config.js";
import { MAIN, sendContent, signsOf } from "../signs/sending.js";

const pathOf = (signName, name) => ["signs", signName, "pages", name];

// Only a page in the file may show an entity.
export const showsEntity = (payload) => [payload, ...Object.values(payload.windows ?? {})].some((each) => each?.entity);

// Resolves to the names that pages of a sign or a group have.
export const takenNames = async (target) => (await signsOf(target)).flatMap((sign) => sign.page_names);

// "page", or else the first of "page-2", "page-3" and so on that is not taken.
export function freeName(stem, taken) {
  let name = stem;
  for (let number = 2; taken.includes(name); number += 1) name = `${stem}-${number}`;
  return name;
}

// Resolves to true if the name is free, or if the user agrees to lose the page that has it.
export async function mayUseName(target, name) {
  const isTaken = name !== MAIN && (await takenNames(target)).includes(name);
  if (!isTaken) return true;
  const body = html`<p>There is a page of that name already. Cancel to choose another name.</p>`;
  return showDialog(`Replace the page “${name}”?`, body, "Replace");
}

export async function removeFromFile(signName, name) {
  await reloadConfig();
  return saveChanges([pathOf(signName, name), null]);
}

// A page that the file has as bare text keeps that form.
function inFormOf(stored, payload) {
  const isOnlyText = isSame(Object.keys(payload), ["text"]) && typeof payload.text === "string";
  return typeof stored === "string" && isOnlyText ? payload.text : payload;
}

// Returns the changes that put a page of the file back. A renamed page keeps its place and its comments.
function changesToStored(signName, name, payload, original) {
  const path = pathOf(signName, original.name);
  const edit = [path, inFormOf(original.payload, payload), original.payload];
  if (name === original.name) return [edit];
  return [edit, [pathOf(signName, name), null], [path, new Rename(name)]];
}

// Each of these two resolves to whether the page was saved. `target` is { name, title, signs }, and `original` is
// the page that was opened, or null for a new one.
export async function keepInFile(target, name, payload, original) {
  let changes = target.signs.map((sign) => [pathOf(sign.name, name), payload]);
  if (original?.source === "file") changes = changesToStored(target.name, name, payload, original);
  else await reloadConfig();
  if (!(await saveChanges(...changes))) return false;
  for (const sign of target.signs) {
    // A sent page of this name stays if the file already had the very same content.
    const { source } = await post("page", { sign: sign.name, name });
    if (source !== "file") await sendCommand(sign.name, "do/restore_page", { page: name });
  }
  await finishRenaming(target, name, original);
  return true;
}

export async function sendPage(target, name, payload, original) {
  const request = { command: `set/page/${name}`, payload };
  if (!(await sendContent(target.name, request, name, `Sent to ${target.title}.`))) return false;
  await finishRenaming(target, name, original);
  return true;
}

// Gives the new name the place of the old one in the rotation, and takes a sent page of the old name away.
async function finishRenaming(target, name, original) {
  if (!original || original.name === name) return;
  const { order, enabled } = original.overrides;
  if (order !== undefined) await sendCommand(target.name, `set/page/${name}/order`, String(order));
  if (enabled !== undefined) await sendCommand(target.name, `set/page/${name}/enabled`, enabled ? "ON" : "OFF");
  if (original.source === "file") return;
  if (original.is_configured) await sendCommand(target.name, "do/restore_page", { page: original.name });
  else await sendCommand(target.name, `set/page/${original.name}`);
}
