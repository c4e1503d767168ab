// Plays a film, with one pixel for each LED. A film is the bridge's description of what a sign shows: one layer
// for each window, with its pictures and their motion (see web/films.py).
//
// This repeats the arithmetic of `WindowAnimation.at` in render/preview/animation.py. A browser test compares them.

const isVertical = (direction) => direction === "up" || direction === "down";
const isTowardsOrigin = (direction) => direction === "left" || direction === "up";

function decodePng(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return createImageBitmap(new Blob([bytes], { type: "image/png" }), { colorSpaceConversion: "none" });
}

// Resolves to the film's layers, with their pictures decoded. A layer that is also among `previous` keeps its start
// time, so that a scrolling text does not start again each time that a clock beside it ticks.
export function loadLayers(film, previous = []) {
  return Promise.all(
    film.layers.map(async (layer) => {
      const identity = JSON.stringify(layer);
      const unchanged = previous.find((old) => old.identity === identity);
      if (unchanged) return unchanged;
      const pictures = await Promise.all(layer.pictures.map(decodePng));
      return { ...layer, identity, pictures, start: performance.now() };
    }),
  );
}

export const isAnimated = (layer) =>
  Boolean(layer.scroll || layer.entrance || layer.blink || layer.pictures.length > 1);
export const isExact = (film) => film.layers.every((layer) => layer.exact);

// Returns what a layer shows after `elapsed` seconds, or its still picture for null:
//   number      which picture
//   offsets     where to draw copies of it, in pixels along the direction of motion
//   clipOffset  how far the visible area is shifted, while the picture is being uncovered
export function frameAt(layer, elapsed) {
  if (elapsed === null) return { number: 0, offsets: [0] };
  const isBlinkedOff = layer.blink && Math.floor(elapsed / layer.blink) % 2 === 1;
  if (isBlinkedOff) return { number: 0, offsets: [] };
  if (layer.scroll) return { number: 0, offsets: scrollOffsets(layer, Math.floor(elapsed * layer.speed)) };

  const { number, shownFor } = currentPicture(layer.seconds, elapsed);
  if (!layer.entrance) return { number, offsets: [0] };
  const offset = entranceOffset(layer, Math.floor(shownFor * layer.speed));
  if (layer.slides) return { number, offsets: [offset] };
  return { number, offsets: [0], clipOffset: offset };
}

// Several pictures take turns in a loop. A single one stays, and so makes its entrance only once.
function currentPicture(durations, elapsed) {
  let shownFor = elapsed;
  if (durations.length > 1) shownFor %= durations.reduce((sum, seconds) => sum + seconds);
  let number = 0;
  while (number < durations.length - 1 && shownFor >= durations[number]) {
    shownFor -= durations[number];
    number += 1;
  }
  return { number, shownFor };
}

// How far an entering picture still is from its place, after it has moved by so many pixels.
function entranceOffset(layer, moved) {
  const windowLength = isVertical(layer.entrance) ? layer.area.height : layer.area.width;
  const remaining = Math.max(0, windowLength - moved);
  return isTowardsOrigin(layer.entrance) ? remaining : -remaining;
}

// Where each visible copy of a scrolling strip is, after the first has moved by so many pixels.
function scrollOffsets(layer, moved) {
  const side = isVertical(layer.scroll) ? "height" : "width";
  const stripLength = layer.pictures[0][side];
  const windowLength = layer.area[side];
  const crossing = stripLength + windowLength; // how far a copy moves between entering and having left
  const spacing = layer.seamless ? stripLength : crossing;
  const offsets = [];
  for (let distance = moved % spacing; distance <= moved && distance < crossing; distance += spacing) {
    offsets.push(isTowardsOrigin(layer.scroll) ? windowLength - distance : distance - stripLength);
  }
  return offsets;
}

// Draws one frame from `frameAt` for each layer. The context's fill colour has to be black, as it is by default.
export function paintFrames(context, layers, frames) {
  context.fillRect(0, 0, context.canvas.width, context.canvas.height);
  layers.forEach((layer, index) => {
    const { left, top, width, height } = layer.area;
    const { number, offsets, clipOffset = 0 } = frames[index];
    const movesVertically = isVertical(layer.scroll ?? layer.entrance);
    const position = (offset) => (movesVertically ? [left, top + offset] : [left + offset, top]);
    context.fillRect(left, top, width, height);
    context.save();
    // Clipping twice leaves the part of the window that has been uncovered.
    for (const offset of [0, clipOffset]) {
      context.beginPath();
      context.rect(...position(offset), width, height);
      context.clip();
    }
    for (const offset of offsets) context.drawImage(layer.pictures[number], ...position(offset));
    context.restore();
  });
}
