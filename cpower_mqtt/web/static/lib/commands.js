// Sends commands to signs. They are the same as over MQTT: a target, a name and a payload.
import { toast } from "../parts/toasts.js";
import { post } from "./api.js";
import { sentence } from "./words.js";

// Resolves to whether the bridge took the command, and never rejects. Errors and warnings appear as toasts, and so
// does `successText` if it is given.
export async function sendCommand(target, command, payload = "", successText = null) {
  try {
    const result = await post("command", { target, command, payload });
    for (const warning of result.warnings ?? []) toast(sentence(warning.message), "warning");
    if (result.status === "queued") toast("Queued: it follows as soon as the sign can take it.", "warning");
    else if (successText) toast(successText);
    return true;
  } catch (error) {
    toast(sentence(error.message), "error");
    return false;
  }
}
