// The login form, which replaces the whole page while the browser has no session.
import { post } from "../lib/api.js";
import { connect } from "../lib/feed.js";
import { submitting, useAction } from "../lib/hooks.js";
import { html, useState } from "../lib/preact.js";
import { Brand } from "../parts/brand.js";
import { Input } from "../parts/fields.js";
import { ErrorNote } from "../parts/notes.js";

export function Login() {
  const [password, setPassword] = useState("");
  const login = useAction(() => post("login", { password }).then(connect));
  return html`<main>
    <form class="card stack login" onSubmit=${submitting(login.run)}>
      <${Brand} />
      <h1>Log in</h1>
      <${Input} label="Password" type="password" autocomplete="current-password" autofocus required
        hint="It is set under web in the configuration file." value=${password} onChange=${setPassword} />
      <${ErrorNote} error=${login.error} />
      <button class="button primary" disabled=${login.busy}>Log in</button>
    </form>
  </main>`;
}
