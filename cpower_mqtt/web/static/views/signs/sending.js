// Sends content to a sign or a group, and says so if something keeps it from showing.
import { post } from "../../lib/api.js";
import { sendCommand } from "../../lib/commands.js";
import { toast } from "../../parts/toasts.js";

// The page that set/text fills. It has no settings of its own, so it cannot be skipped and its order is always 0.
export const MAIN = "main";

// Resolves to the target's signs, each with its state and `page_names`, which includes those in the file.
export const signsOf = async (target) => (await post("target", { target })).signs;

// `page` is the page that the content is on, or null for a notification.
function whyHidden(sign, page, payload) {
  const wakesSign = page === null && payload.wakeup;
  if (sign.power === "OFF" && !wakesSign) return "it is switched off";
  if (page === null) return null;
  if (sign.rotation === "OFF" && sign.page && sign.page !== page) {
    return `the page “${sign.page}” is held. Switch on “Take turns” to let it go`;
  }
  if (sign.disabled_pages.includes(page)) return "this page is skipped";
  if (sign.notification) return "a notification is showing";
  return null;
}

// Resolves to whether the bridge took the command. `page` is as above.
export async function sendContent(target, { command, payload }, page, successText) {
  if (!(await sendCommand(target, command, payload))) return false;
  const signs = await signsOf(target).catch(() => []); // the header reports a lost bridge
  let isShown = signs.length > 0;
  for (const sign of signs) {
    const reason = whyHidden(sign, page, payload);
    if (reason) toast(`Sent, but ${sign.title} does not show it yet: ${reason}.`, "warning");
    if (reason || !sign.online) isShown = false;
    // Turning to the main page spares the user the wait for the rotation.
    else if (page === MAIN && sign.page !== MAIN) await sendCommand(sign.name, "do/show_page", MAIN);
  }
  if (isShown && successText) toast(successText);
  return true;
}
