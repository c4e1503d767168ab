// A sign as glowing dots. The small canvas holds its true pixels, and is blurred to make the glow.
import { frameAt, isAnimated, isExact, loadLayers, paintFrames } from "../lib/film.js";
import { html, useLayoutEffect, useRef, useState } from "../lib/preact.js";

const UNLIT = "#1a1a1e";
const STAGE = "#08080a";
const SMALLEST_DOT = 3; // device pixels; below that, plain pixels are easier to read
const calm = matchMedia("(prefers-reduced-motion: reduce)");

// A whole number of device pixels to each LED, or the grid would shimmer.
function usePitch(ref, width, height) {
  const [pitch, setPitch] = useState(0);
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([{ contentRect: room }]) => {
      const most = Math.min(room.width / width, (room.height + 0.5) / height) * devicePixelRatio;
      setPitch(most >= 2 ? Math.floor(most) : most);
    });
    observer.observe(ref.current);
    return () => observer.disconnect();
  }, [width, height]);
  return pitch;
}

function dotPattern(context, pitch) {
  const tile = Object.assign(document.createElement("canvas"), { width: pitch, height: pitch });
  const pen = tile.getContext("2d");
  const middle = pitch > 4 ? pitch / 2 : (pitch - 1) / 2;
  pen.arc(middle, middle, pitch * 0.42, 0, 2 * Math.PI);
  pen.fill();
  return context.createPattern(tile, "repeat");
}

function enlarge(pixels, context, dots) {
  const whole = [0, 0, context.canvas.width, context.canvas.height];
  context.imageSmoothingEnabled = false;
  context.globalCompositeOperation = "copy";
  context.drawImage(pixels, ...whole);
  Object.assign(context, { globalCompositeOperation: "lighten", fillStyle: dots ? UNLIT : STAGE }).fillRect(...whole);
  if (dots) Object.assign(context, { globalCompositeOperation: "destination-in", fillStyle: dots }).fillRect(...whole);
}

function useLayers(film) {
  const [layers, setLayers] = useState([]);
  useLayoutEffect(() => {
    let isCurrent = true;
    loadLayers(film ?? { layers: [] }, layers).then((loaded) => isCurrent && setLayers(loaded));
    return () => {
      isCurrent = false;
    };
  }, [film]);
  return layers;
}

// Children lie over the LEDs.
export function Leds({ film, width = film.width, height = film.height, label, isDimmed, children }) {
  const [room, small, large] = [useRef(), useRef(), useRef()];
  const pitch = usePitch(room, width, height);
  const scale = Math.max(1, Math.ceil(pitch));
  const layers = useLayers(film);
  useLayoutEffect(() => {
    const context = large.current.getContext("2d");
    const dots = pitch >= SMALLEST_DOT && dotPattern(context, pitch);
    const plays = !calm.matches && layers.some(isAnimated);
    let drawn;
    let request;
    function draw() {
      const moments = layers.map((layer) => frameAt(layer, plays ? (performance.now() - layer.start) / 1000 : null));
      if (drawn !== JSON.stringify(moments)) {
        drawn = JSON.stringify(moments);
        paintFrames(small.current.getContext("2d"), layers, moments);
        enlarge(small.current, context, dots);
      }
      if (plays) request = requestAnimationFrame(draw);
    }
    draw();
    return () => cancelAnimationFrame(request);
  }, [layers, pitch, width, height]);
  const dot = pitch / devicePixelRatio;
  return html`<div class="stage ${isDimmed ? "dimmed" : ""}">
    <div ref=${room} class="leds" style=${{ aspectRatio: `${width} / ${height}` }}>
      <div style=${{ width: `${width * dot}px`, height: `${height * dot}px`, "--glow": `${dot * 0.9}px` }}>
        <canvas ref=${large} width=${width * scale} height=${height * scale} role="img" aria-label=${label} />
        <canvas ref=${small} width=${width} height=${height} class="glow" aria-hidden="true" />
        ${children}
      </div>
    </div>
  </div>`;
}

export const AccuracyHint = ({ film }) =>
  film?.layers.length > 0 &&
  html`<span class="hint">
    ${isExact(film) ? "Exact to the pixel" : "Approximate: font or motion is imitated"}
  </span>`;
