// Commands are the same as over MQTT: a target, a name and a payload.
import { toast } from "../parts/toasts.js";
import { post } from "./api.js";
import { sentence } from "./words.js";

// Tells the user of anything but a plain success, and resolves to whether the bridge took the command.
export async function sendCommand(target, command, payload = "", success = null) {
  try {
    const result = await post("command", { target, command, payload });
    for (const warning of result.warnings ?? []) toast(sentence(warning.message), "warning");
    if (result.status === "queued") toast("Queued: it follows as soon as the sign can take it.", "warning");
    else if (success) toast(success);
    return true;
  } catch (error) {
    toast(sentence(error.message), "error");
    return false;
  }
}
