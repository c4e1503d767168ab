// Keeps what the user has typed into a form, across a visit to another view and a reload of the tab.
//
// The values are held in memory and copied to sessionStorage, which ends with the tab. A browser may write that
// storage to disk, so a field that holds a secret is not copied: it survives another view, but not a reload.
import { Store, useStore } from "./store.js";

// Several bridges can share one origin behind a proxy, each under its own path.
const PREFIX = `cpower-mqtt ${location.pathname} `;
const SECRET_NAME = /pass(w|phrase)|pwd|token|secret|id.?code/i;
// Within a field's JSON: a secret's key with a value, a login in an address, or a key in a URL's query.
const SECRET_IN_JSON = [
  new RegExp(`(${SECRET_NAME.source})\\w{0,20}[\\\\"' ]{0,9}[:=](?!""|null)`, "i"),
  /:\/\/[^\s/"]{1,500}@|[\w.-]:[^\s"]{1,500}@/,
  /[?&;]\w{0,20}(key|sig|signature|auth|pass)=/i,
];

const stores = new Map(); // by name

function holdsSecret([key, value]) {
  const json = JSON.stringify(value) ?? "";
  return SECRET_NAME.test(key) || SECRET_IN_JSON.some((pattern) => pattern.test(json));
}

const withoutSecrets = (form) => Object.fromEntries(Object.entries(form).filter((field) => !holdsSecret(field)));

function readCopy(name) {
  try {
    return JSON.parse(sessionStorage.getItem(PREFIX + name)) ?? {};
  } catch {
    return {}; // the browser forbids storage
  }
}

function writeCopy(name, form) {
  try {
    // The old copy goes first, so that a form that is too large for the storage does not come back outdated.
    sessionStorage.removeItem(PREFIX + name);
    if (form) sessionStorage.setItem(PREFIX + name, JSON.stringify(withoutSecrets(form)));
  } catch {
    // The storage is forbidden or full. The form is still kept in memory.
  }
}

// A Store for an object of JSON values, which starts as it was before the tab was reloaded.
export class KeptStore extends Store {
  constructor(name, initial) {
    super({ ...initial, ...readCopy(name) });
    this.name = name;
  }

  set(form) {
    writeCopy(this.name, form);
    super.set(form);
  }
}

// Like useForm, but returns [form, bind, update, forget]. `name` tells the form from all others, as in "sign/lobby".
// Call `forget` once the form is saved or cancelled. Only the fields that the user has changed are kept, so the
// others follow `initial` if the file changes meanwhile.
export function useKeptForm(name, initial) {
  if (!stores.has(name)) stores.set(name, new KeptStore(name, {}));
  const store = stores.get(name);
  const form = { ...initial, ...useStore(store) };
  const update = (changes) => store.set({ ...store.value, ...changes });
  const bind = (key) => ({ value: form[key], onChange: (value) => update({ [key]: value }) });
  const forget = () => store.set({});
  return [form, bind, update, forget];
}

// Removes every copy, so that whoever uses the tab after a logout finds none.
export function forgetAllForms() {
  try {
    for (const key of Object.keys(sessionStorage)) {
      if (key.startsWith(PREFIX)) sessionStorage.removeItem(key);
    }
  } catch {
    // The browser forbids storage, so there are no copies.
  }
}
