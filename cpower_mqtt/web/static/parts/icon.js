// The icons of the page's own buttons and tabs. Each is an SVG path on a grid of 24 by 24.
import { html } from "../lib/preact.js";

const STROKES = {
  sign: "M4 6h16a1 1 0 0 1 1 1v10a1 1 0 0 1-1 1H4a1 1 0 0 1-1-1V7a1 1 0 0 1 1-1zM7.5 10h0M12 10h0M16.5 10h0M7.5 14h0M12 14h0",
  pen: "M4 20l1-5L16 4l4 4L9 19zM13.5 6.5l4 4",
  sliders: "M4 7h9M17 7h3M4 17h3M11 17h9M15 4.5v5M9 14.5v5",
  pulse: "M3 12h4l3-7 4 14 3-7h4",
  sun: "M12 8.5a3.5 3.5 0 1 0 0 7 3.5 3.5 0 0 0 0-7zM12 3v2M12 19v2M3 12h2M19 12h2M5.6 5.6 7 7M17 17l1.4 1.4M5.6 18.4 7 17M17 7l1.4-1.4",
  send: "M12 19V5M6 11l6-6 6 6",
  left: "M14.5 6l-6 6 6 6",
  right: "M9.5 6l6 6-6 6",
  pin: "M9 4h6l-.5 6 3 4h-11l3-4zM12 14v6",
  skip: "M12 4a8 8 0 1 0 0 16 8 8 0 0 0 0-16zM6.5 6.5l11 11",
  trash: "M5 7h14M10 4h4M7 7l.7 13h8.6L17 7",
  close: "M6 6l12 12M18 6 6 18",
  plus: "M12 5v14M5 12h14",
  check: "M5 12.5l4.5 4.5L19 7.5",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  download: "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 20h14",
  picture: "M4 5h16v14H4zM4 16l5-5 4 4 2.5-2.5L20 17M15.5 9h0",
  alert: "M12 4 2.8 19.5h18.4zM12 10v4M12 16.8h0",
  info: "M12 3.5a8.5 8.5 0 1 0 0 17 8.5 8.5 0 0 0 0-17zM12 11v5M12 8h0",
  leave: "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
};

export const Icon = ({ name }) =>
  html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d=${STROKES[name]} /></svg>`;

// A tool: an icon with a word below it, since a phone shows no tooltip. `label` is the whole name, as in "Remove
// prices". `text` is the part of it that shows, by default its first word.
export const IconButton = ({ icon, label, text = label.split(" ")[0], ...more }) =>
  html`<button type="button" class="icon-button" aria-label=${label} title=${label} ...${more}>
    <${Icon} name=${icon} />${text}
  </button>`;
