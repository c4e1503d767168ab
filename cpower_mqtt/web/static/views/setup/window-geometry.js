// The arithmetic of the window editor. An area is { name, left, top, width, height }, in LEDs.

// Each axis is the key of its position and the key of its length.
const ACROSS = ["left", "width"];
const DOWN = ["top", "height"];
const AXES = [ACROSS, DOWN];
const TWO_LINES_HIGH = 32; // LEDs: enough for two lines of text of 16 each
const COLUMN_STEP = 8; // LEDs: a card may rely on left edges and widths being multiples of this

const clamp = (value, lowest, highest) => Math.max(lowest, Math.min(highest, value));

function overlap(a, b) {
  return AXES.every(([start, length]) => a[start] < b[start] + b[length] && b[start] < a[start] + a[length]);
}

export function anyOverlap(areas) {
  return areas.some((area, index) => {
    const later = areas.slice(index + 1);
    return later.some((other) => overlap(area, other));
  });
}

// Returns the area after it has been moved or resized by `steps`, which is [across, down]. It stays within the
// sign. An edge that comes within `snapDistance` of an edge of one of the `others` lands exactly on that.
export function dragged(area, steps, isResizing, sign, others = [], snapDistance = 0) {
  const result = { ...area };
  AXES.forEach(([start, length], axis) => {
    const end = area[start] + area[length];
    const movingEdges = isResizing ? [end] : [area[start], end];
    const otherEdges = others.flatMap((other) => [other[start], other[start] + other[length]]);
    const step = snappedStep(steps[axis], movingEdges, otherEdges, snapDistance);
    if (isResizing) result[length] = clamp(area[length] + step, 1, sign[length] - area[start]);
    else result[start] = clamp(area[start] + step, 0, sign[length] - area[length]);
  });
  return result;
}

function snappedStep(step, movingEdges, otherEdges, snapDistance) {
  for (const otherEdge of otherEdges) {
    for (const edge of movingEdges) {
      const aligningStep = otherEdge - edge;
      if (Math.abs(aligningStep - step) <= snapDistance) return aligningStep;
    }
  }
  return Math.round(step);
}

// Returns the column of the sign at which to split the area, or null if none inside it is a multiple of the step.
function middleColumn({ left, width }) {
  const column = Math.round((left + width / 2) / COLUMN_STEP) * COLUMN_STEP;
  return left < column && column < left + width ? column : null;
}

export const canHalve = (area) => area.height >= 2 || middleColumn(area) !== null;

// Splits an area in two, of which the second gets the new name. A high area gives two rows, a flat one two columns.
export function halves(area, newName) {
  const isHigh = area.height >= TWO_LINES_HIGH || area.height > area.width;
  const column = middleColumn(area);
  const givesRows = isHigh || column === null;
  const [start, length] = givesRows ? DOWN : ACROSS;
  const firstLength = givesRows ? Math.ceil(area.height / 2) : column - area.left;
  return [
    { ...area, [length]: firstLength },
    { ...area, name: newName, [start]: area[start] + firstLength, [length]: area[length] - firstLength },
  ];
}
