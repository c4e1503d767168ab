// Requests to the bridge's internal routes. Every URL is relative, so the page works under any path prefix.
import { Store } from "./store.js";

// { admitted, has_login, page_version }. It is undefined until the bridge has first answered.
export const session = new Store();

// An error response from the bridge, or the lack of any response. `answer` is the whole JSON body.
class BridgeError extends Error {
  constructor(answer) {
    super(answer.error.message);
    this.code = answer.error.code;
    this.answer = answer;
  }
}

// Resolves to the JSON body, or rejects with a BridgeError.
async function request(path, options) {
  let answer;
  try {
    const response = await fetch(path, options);
    answer = await response.json();
  } catch {
    throw new BridgeError({ error: { code: "unreachable", message: "the bridge does not answer" } });
  }
  if (answer.status !== "error") return answer;
  // The session has ended, so the login form takes over.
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
  const url = new URL(`internal/${route}`, location.href);
  url.protocol = url.protocol.replace("http", "ws");
  return new WebSocket(url);
}

// Resolves to whether this browser may use the bridge. After an upgrade of the bridge it reloads the page.
export async function checkSession() {
  const answer = await get("session");
  if (answer.page_version !== document.documentElement.dataset.version) location.reload();
  session.set(answer);
  return answer.admitted;
}
