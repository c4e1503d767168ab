// Draws a sign as glowing dots, with two canvases. The small one has one pixel for each LED. The large one is an
// enlarged copy of it, cut into dots. The style sheet also stretches and blurs the small one, which makes the glow.
import { frameAt, isAnimated, isExact, loadLayers, paintFrames } from "../lib/film.js";
import { html, useLayoutEffect, useRef, useState } from "../lib/preact.js";

const UNLIT_COLOR = "#1a1a1e";
const BACKGROUND_COLOR = "#08080a";
const SMALLEST_DOT = 3; // device pixels; below that, plain pixels are easier to read than dots
const DOT_RADIUS = 0.42; // as a share of the pitch
const GLOW_RADIUS = 0.9; // likewise
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

// Returns the pitch at which the sign fits into the element: the distance between two LEDs, in device pixels.
function usePitch(ref, width, height) {
  const [pitch, setPitch] = useState(0);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([{ contentRect }]) => {
      const fitAcross = contentRect.width / width;
      const fitDown = (contentRect.height + 0.5) / height; // the browser may have rounded the height down
      const largest = Math.min(fitAcross, fitDown) * devicePixelRatio;
      // A fractional pitch makes the grid shimmer, but below 2 rounding down could halve the picture.
      setPitch(largest >= 2 ? Math.floor(largest) : largest);
    });
    observer.observe(ref.current);
    return () => observer.disconnect();
  }, [width, height]);
  return pitch;
}

// Returns a fill pattern with one opaque dot for each LED.
function dotPattern(context, pitch) {
  const tile = document.createElement("canvas");
  tile.width = pitch;
  tile.height = pitch;
  const tileContext = tile.getContext("2d");
  // A tiny dot is set off centre, so that a dark line of pixels remains between neighbours.
  const centre = pitch > 4 ? pitch / 2 : (pitch - 1) / 2;
  tileContext.arc(centre, centre, pitch * DOT_RADIUS, 0, 2 * Math.PI);
  tileContext.fill();
  return context.createPattern(tile, "repeat");
}

// Copies the small canvas onto the large one's context. `dots` is a pattern from dotPattern, or false.
function enlarge(smallCanvas, context, dots) {
  const whole = [0, 0, context.canvas.width, context.canvas.height];
  context.imageSmoothingEnabled = false;
  context.globalCompositeOperation = "copy";
  context.drawImage(smallCanvas, ...whole);

  // Lift black to grey, so that unlit LEDs can be seen.
  context.globalCompositeOperation = "lighten";
  context.fillStyle = dots ? UNLIT_COLOR : BACKGROUND_COLOR;
  context.fillRect(...whole);

  if (!dots) return;
  // Keep only the pixels that lie under a dot.
  context.globalCompositeOperation = "destination-in";
  context.fillStyle = dots;
  context.fillRect(...whole);
}

// Returns the film's decoded layers. Those of the film before stay until the new ones are ready.
function useLayers(film) {
  const [layers, setLayers] = useState([]);
  useLayoutEffect(() => {
    let isCurrent = true;
    loadLayers(film ?? { layers: [] }, layers).then((loaded) => {
      if (isCurrent) setLayers(loaded);
    });
    return () => {
      isCurrent = false;
    };
  }, [film]);
  return layers;
}

// Plays a film. Without one it needs `width` and `height`, and shows a dark sign. Children are laid over the LEDs.
export function Leds({ film, width = film.width, height = film.height, label, isDimmed, children }) {
  const container = useRef();
  const smallCanvas = useRef();
  const largeCanvas = useRef();
  const pitch = usePitch(container, width, height);
  const layers = useLayers(film);

  useLayoutEffect(() => {
    const context = largeCanvas.current.getContext("2d");
    const dots = pitch >= SMALLEST_DOT && dotPattern(context, pitch);
    const isPlaying = !reducedMotion.matches && layers.some(isAnimated);
    const elapsed = (layer) => (isPlaying ? (performance.now() - layer.start) / 1000 : null);
    let drawnKey;
    let frameRequest;
    function draw() {
      const frames = layers.map((layer) => frameAt(layer, elapsed(layer)));
      // The screen refreshes more often than a sign changes, so most calls have nothing new to draw.
      const key = JSON.stringify(frames);
      if (key !== drawnKey) {
        drawnKey = key;
        paintFrames(smallCanvas.current.getContext("2d"), layers, frames);
        enlarge(smallCanvas.current, context, dots);
      }
      if (isPlaying) frameRequest = requestAnimationFrame(draw);
    }
    draw();
    return () => cancelAnimationFrame(frameRequest);
  }, [layers, pitch, width, height]);

  const scale = Math.max(1, Math.ceil(pitch));
  const cssPitch = pitch / devicePixelRatio;
  const style = {
    width: `${width * cssPitch}px`,
    height: `${height * cssPitch}px`,
    "--glow": `${cssPitch * GLOW_RADIUS}px`,
  };
  return html`<div class="stage ${isDimmed ? "dimmed" : ""}">
    <div ref=${container} class="leds" style=${{ aspectRatio: `${width} / ${height}` }}>
      <div style=${style}>
        <canvas ref=${largeCanvas} width=${width * scale} height=${height * scale} role="img" aria-label=${label} />
        <canvas ref=${smallCanvas} width=${width} height=${height} class="glow" aria-hidden="true" />
        ${children}
      </div>
    </div>
  </div>`;
}

// Says whether the film has the card's exact pixels, or only imitates them.
export const AccuracyHint = ({ film }) =>
  film?.layers.length > 0 &&
  html`<span class="hint">
    ${isExact(film) ? "Exact to the pixel" : "Approximate: font or motion is imitated"}
  </span>`;
