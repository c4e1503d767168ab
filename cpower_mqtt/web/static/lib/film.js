// Plays a film from the bridge, one pixel for each LED. `Reel.at` in render/layer.py is the reference.

const isVertical = (direction) => direction === "up" || direction === "down";
const isBackward = (direction) => direction === "left" || direction === "up";

function decode(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return createImageBitmap(new Blob([bytes], { type: "image/png" }), { colorSpaceConversion: "none" });
}

// A window that is the same as in the film before goes on where it was, beside a ticking clock for instance.
export function loadLayers(film, before = []) {
  return Promise.all(
    film.layers.map(async (layer) => {
      const identity = JSON.stringify(layer);
      const same = before.find((layer) => layer.identity === identity);
      if (same) return same;
      const pictures = await Promise.all(layer.pictures.map(decode));
      return { ...layer, identity, pictures, start: performance.now() };
    }),
  );
}

export const isAnimated = (layer) =>
  Boolean(layer.scroll || layer.entrance || layer.blink || layer.pictures.length > 1);
export const isExact = (film) => film.layers.every((layer) => layer.exact);

// What a window shows after so many seconds, or at its beginning for null: the picture's number, the
// offsets of its copies, and how far the window's opening is shifted.
export function frameAt(layer, elapsed) {
  if (elapsed === null) return { number: 0, offsets: [0] };
  if (layer.blink && Math.floor(elapsed / layer.blink) % 2) return { number: 0, offsets: [] };
  if (layer.scroll) return { number: 0, offsets: scrolled(layer, Math.floor(elapsed * layer.speed)) };
  let number = 0;
  let shownFor = elapsed;
  if (layer.seconds.length > 1) shownFor %= layer.seconds.reduce((sum, seconds) => sum + seconds);
  while (number < layer.seconds.length - 1 && shownFor >= layer.seconds[number]) shownFor -= layer.seconds[number++];
  if (!layer.entrance) return { number, offsets: [0] };
  const room = isVertical(layer.entrance) ? layer.area.height : layer.area.width;
  const toGo = Math.max(0, room - Math.floor(shownFor * layer.speed)) * (isBackward(layer.entrance) ? 1 : -1);
  return layer.slides ? { number, offsets: [toGo] } : { number, offsets: [0], opening: toGo };
}

function scrolled(layer, moved) {
  const side = isVertical(layer.scroll) ? "height" : "width";
  const [length, room] = [layer.pictures[0][side], layer.area[side]];
  const lap = layer.seamless ? length : length + room;
  const offsets = [];
  for (let way = moved % lap; way <= moved && way < length + room; way += lap) {
    offsets.push(isBackward(layer.scroll) ? room - way : way - length);
  }
  return offsets;
}

export function paintFrames(context, layers, moments) {
  context.fillRect(0, 0, context.canvas.width, context.canvas.height);
  layers.forEach((layer, index) => {
    const { left, top, width, height } = layer.area;
    const { number, offsets, opening = 0 } = moments[index];
    const place = (offset) =>
      isVertical(layer.scroll ?? layer.entrance) ? [left, top + offset] : [left + offset, top];
    context.fillRect(left, top, width, height);
    context.save();
    for (const shift of [0, opening]) {
      context.beginPath();
      context.rect(...place(shift), width, height);
      context.clip();
    }
    for (const offset of offsets) context.drawImage(layer.pictures[number], ...place(offset));
    context.restore();
  });
}
