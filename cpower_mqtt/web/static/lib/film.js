// Plays a film from the bridge, one pixel for each LED. `Reel.at` in render/reel.py is the reference.

const isVertical = (direction) => direction === "up" || direction === "down";
const isBackward = (direction) => direction === "left" || direction === "up";

function decode(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return createImageBitmap(new Blob([bytes], { type: "image/png" }), { colorSpaceConversion: "none" });
}

// A window that is the same as in the film before goes on where it was, beside a ticking clock for instance.
export function load(film, before = []) {
  return Promise.all(
    film.layers.map(async (layer) => {
      const identity = JSON.stringify(layer);
      const same = before.find((reel) => reel.identity === identity);
      if (same) return same;
      const pictures = await Promise.all(layer.pictures.map(decode));
      return { ...layer, identity, pictures, start: performance.now() };
    }),
  );
}

export const moves = (reel) => Boolean(reel.scroll || reel.entrance || reel.blink || reel.pictures.length > 1);
export const isExact = (film) => film.layers.every((layer) => layer.exact);

// What a window shows after so many seconds, or at its beginning for null: the picture's number, the
// offsets of its copies, and how far the window's opening is shifted.
export function moment(reel, elapsed) {
  if (elapsed === null) return { number: 0, offsets: [0] };
  if (reel.blink && Math.floor(elapsed / reel.blink) % 2) return { number: 0, offsets: [] };
  if (reel.scroll) return { number: 0, offsets: scrolled(reel, Math.floor(elapsed * reel.speed)) };
  let number = 0;
  let shownFor = elapsed;
  if (reel.seconds.length > 1) shownFor %= reel.seconds.reduce((sum, seconds) => sum + seconds);
  while (number < reel.seconds.length - 1 && shownFor >= reel.seconds[number]) shownFor -= reel.seconds[number++];
  if (!reel.entrance) return { number, offsets: [0] };
  const room = isVertical(reel.entrance) ? reel.area.height : reel.area.width;
  const toGo = Math.max(0, room - Math.floor(shownFor * reel.speed)) * (isBackward(reel.entrance) ? 1 : -1);
  return reel.slides ? { number, offsets: [toGo] } : { number, offsets: [0], opening: toGo };
}

function scrolled(reel, moved) {
  const side = isVertical(reel.scroll) ? "height" : "width";
  const [length, room] = [reel.pictures[0][side], reel.area[side]];
  const lap = reel.seamless ? length : length + room;
  const offsets = [];
  for (let way = moved % lap; way <= moved && way < length + room; way += lap) {
    offsets.push(isBackward(reel.scroll) ? room - way : way - length);
  }
  return offsets;
}

export function paint(context, reels, moments) {
  context.fillRect(0, 0, context.canvas.width, context.canvas.height);
  reels.forEach((reel, index) => {
    const { left, top, width, height } = reel.area;
    const { number, offsets, opening = 0 } = moments[index];
    const place = (offset) => (isVertical(reel.scroll ?? reel.entrance) ? [left, top + offset] : [left + offset, top]);
    context.fillRect(left, top, width, height);
    context.save();
    for (const shift of [0, opening]) {
      context.beginPath();
      context.rect(...place(shift), width, height);
      context.clip();
    }
    for (const offset of offsets) context.drawImage(reel.pictures[number], ...place(offset));
    context.restore();
  });
}
