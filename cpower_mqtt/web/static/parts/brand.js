// The project's logo with its name.
import { html } from "../lib/preact.js";

const LOGO = new URL("../logo.svg", import.meta.url).href;

export const Brand = () =>
  html`<span class="brand"><img src=${LOGO} alt="" width="28" height="28" />cpower-mqtt</span>`;
