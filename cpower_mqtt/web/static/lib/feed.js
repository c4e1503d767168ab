// Live values from the bridge. It sends only those that something on the screen is using.
import { checkSession, openSocket } from "./api.js";
import { useEffect, useMemo } from "./preact.js";
import { Store, useStore } from "./store.js";

const RETRY_MS = 1000;
const SILENCE_MS = 25000; // the bridge says something every ten seconds

export const isBridgeLost = new Store(false);

const stores = new Map();
const unused = new Store();
let connection = null;
let timer;
let isAskDue = false;

// Topics: "bridge", "signs", "activity", "log", and with a sign's name "sign", "film" and "deck".
export function useFeed(topic, sign) {
  const key = topic && (sign ? `${topic}/${sign}` : topic);
  const store = useMemo(() => {
    if (key && !stores.has(key)) stores.set(key, new Store());
    return stores.get(key) ?? unused;
  }, [key]);
  useEffect(() => {
    askSoon();
    return askSoon;
  }, [key]);
  return useStore(store);
}

function askSoon() {
  if (isAskDue) return;
  isAskDue = true;
  setTimeout(() => {
    isAskDue = false;
    const used = [...stores].filter(([, store]) => store.listeners.size).map(([key]) => key);
    if (connection?.readyState === WebSocket.OPEN) connection.send(JSON.stringify(document.hidden ? [] : used));
  });
}

function after(milliseconds, action) {
  clearTimeout(timer);
  timer = setTimeout(action, milliseconds);
}

function hangUp() {
  if (connection) connection.onclose = connection.onmessage = null;
  connection?.close();
  connection = null;
}

export async function connect() {
  hangUp();
  clearTimeout(timer);
  try {
    if (!(await checkSession())) return isBridgeLost.set(false);
  } catch {
    isBridgeLost.set(true);
    return after(RETRY_MS, connect);
  }
  hangUp();
  after(SILENCE_MS, connect);
  connection = openSocket("live");
  connection.onopen = askSoon;
  connection.onclose = () => {
    isBridgeLost.set(true);
    after(RETRY_MS, connect);
  };
  connection.onmessage = ({ data }) => {
    after(SILENCE_MS, connect);
    if (isBridgeLost.value) isBridgeLost.set(false);
    for (const [key, value] of Object.entries(JSON.parse(data))) stores.get(key)?.set(value);
  };
}

document.addEventListener("visibilitychange", askSoon);
