// Requests to the bridge. Every address is relative, so the page works under any prefix.
import { Store } from "./store.js";

// Undefined until the bridge has said whether this browser is let in.
export const session = new Store();

export class BridgeError extends Error {
  constructor(answer) {
    super(answer.error.message);
    this.code = answer.error.code;
    this.answer = answer;
  }
}

async function request(path, options) {
  let answer;
  try {
    answer = await (await fetch(path, options)).json();
  } catch {
    throw new BridgeError({ error: { code: "unreachable", message: "the bridge does not answer" } });
  }
  if (answer.status !== "error") return answer;
  if (answer.error.code === "unauthorized") session.set({ ...session.value, admitted: false });
  throw new BridgeError(answer);
}

export const get = (route) => request(`internal/${route}`);

export const post = (route, body = {}) =>
  request(`internal/${route}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  });

export function openSocket(route) {
  const address = new URL(`internal/${route}`, location.href);
  address.protocol = address.protocol.replace("http", "ws");
  return new WebSocket(address);
}

export async function checkSession() {
  const answer = await get("session");
  if (answer.page_version !== document.documentElement.dataset.version) location.reload();
  session.set(answer);
  return answer.admitted;
}
