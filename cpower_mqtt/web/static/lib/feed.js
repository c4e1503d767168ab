// Live values from the bridge, over one WebSocket. The page lists the topics that its components are using, and
// the bridge sends the value of each whenever it changes. The bridge's side is web/handlers/live.py.
import { checkSession, openSocket } from "./api.js";
import { useEffect, useMemo } from "./preact.js";
import { Store, useStore } from "./store.js";

const RETRY_MS = 1000;
const SILENCE_MS = 25000; // the bridge sends something every ten seconds, so a longer silence means it is gone

export const isBridgeLost = new Store(false);

const stores = new Map(); // by topic
const emptyStore = new Store();
let connection = null;
let reconnectTimer;
let isSubscribeScheduled = false;

// Returns a topic's current value, which is undefined until it has arrived. A falsy topic subscribes to nothing.
// The topics are "bridge", "signs", "activity", "log" and "values", and with a sign's name "sign" (its state),
// "film" (what it shows) and "deck" (its pages and notifications).
export function useFeed(topic, signName) {
  const key = topic && signName ? `${topic}/${signName}` : topic;
  const store = useMemo(() => storeFor(key), [key]);
  useEffect(() => {
    subscribeSoon();
    return subscribeSoon;
  }, [key]);
  return useStore(store);
}

function storeFor(topic) {
  if (!topic) return emptyStore;
  if (!stores.has(topic)) stores.set(topic, new Store());
  return stores.get(topic);
}

// Sends the list of topics once, however many components have just appeared or gone.
function subscribeSoon() {
  if (isSubscribeScheduled) return;
  isSubscribeScheduled = true;
  setTimeout(() => {
    isSubscribeScheduled = false;
    if (connection?.readyState === WebSocket.OPEN) connection.send(JSON.stringify(topicsInUse()));
  });
}

function topicsInUse() {
  if (document.hidden) return [];
  return [...stores.keys()].filter((topic) => stores.get(topic).listeners.size > 0);
}

// Replaces any reconnect that was scheduled before.
function reconnectAfter(milliseconds) {
  clearTimeout(reconnectTimer);
  reconnectTimer = setTimeout(connect, milliseconds);
}

function disconnect() {
  if (!connection) return;
  connection.onclose = null;
  connection.onmessage = null;
  connection.close();
  connection = null;
}

function onLost() {
  isBridgeLost.set(true);
  reconnectAfter(RETRY_MS);
}

function onMessage({ data }) {
  reconnectAfter(SILENCE_MS);
  if (isBridgeLost.value) isBridgeLost.set(false);
  for (const [topic, value] of Object.entries(JSON.parse(data))) stores.get(topic)?.set(value);
}

// Opens the feed and keeps it open. If a login is needed it stops, and the login form calls it again.
export async function connect() {
  disconnect();
  clearTimeout(reconnectTimer);
  let isAdmitted;
  try {
    isAdmitted = await checkSession();
  } catch {
    onLost();
    return;
  }
  if (!isAdmitted) {
    isBridgeLost.set(false);
    return;
  }
  disconnect(); // another call may have connected during the await
  reconnectAfter(SILENCE_MS);
  connection = openSocket("live");
  connection.onopen = subscribeSoon;
  connection.onclose = onLost;
  connection.onmessage = onMessage;
}

document.addEventListener("visibilitychange", subscribeSoon);
