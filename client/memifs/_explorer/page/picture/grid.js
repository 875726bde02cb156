// The address grid. A word's cell is the image under that word of the hull of the set with no rules.
import {
  apply,
  boxOf,
  compose,
  contains,
  convexHull,
  distance,
  middleOf,
  trace,
} from "./geometry.js";

/**
 * @typedef {import("./geometry.js").Point} Point
 * @typedef {import("./geometry.js").Affine} Affine
 * @typedef {import("../model.js").Word} Word
 *
 * @typedef {object} Layout what is needed to draw over the picture
 * @property {Affine[]} maps
 * @property {Point[]} hull
 * @property {Affine} toScreen to CSS pixels, with z towards the eye
 * @property {number} space the model's number of dimensions
 * @property {number} width
 * @property {number} height
 *
 * @typedef {object} Cell
 * @property {Word} word
 * @property {string} name
 * @property {Point[]} polygon
 * @property {Point} middle
 * @property {"open" | "forbidden" | "empty"} kind "empty" if other rules leave nothing in it
 */

const MOST_CELLS = 1100; // a little over 4^5. More could not be clicked, nor drawn in a frame.
const MOST_TRIED = 20_000; // words, in finding the cells that are in sight
const STRIP = 0.3; // on a line, a cell reaches this share of the height above and below the middle
const NEAR = 5; // pixels. A click so near a thin cell counts.
const FONT = { least: 9, most: 13, aspect: 0.62 }; // pixels, and a letter's width to its height
const STYLES = {
  open: { fill: "#0000", stroke: "#ffffff38", text: "#ffffffd8" },
  empty: { fill: "#0000", stroke: "#ffffff20", text: "#8a8ea3" },
  forbidden: { fill: "#ff4d6a24", stroke: "#ff6b8199", text: "#ff9aa8" },
};

/**
 * A map's image of some points, as a polygon on the screen.
 * @param {Layout} layout
 * @param {Affine} map
 */
export function polygonOf(layout, map, points = layout.hull) {
  const seen = points.map((point) => apply(map, point));
  if (layout.space > 1) return convexHull(seen);
  const ends = [0.5 - STRIP, 0.5 + STRIP].map((share) => share * layout.height);
  return convexHull(seen.flatMap(([x]) => ends.map((y) => [x, y, 0])));
}

/**
 * The cells in sight, or null if they are too many.
 * @param {Layout} layout
 * @param {number} length
 * @param {(word: Word) => Pick<Cell, "name" | "kind">} describe
 * @returns {Cell[] | null}
 */
export function cellsOf(layout, length, describe) {
  /** @param {{map: Affine}} piece */
  function isInSight({ map }) {
    const [low, high] = boxOf(layout.hull.map((point) => apply(map, point)));
    const isAcross = high[0] > 0 && low[0] < layout.width;
    return isAcross && (layout.space === 1 || (high[1] > 0 && low[1] < layout.height));
  }
  let pieces = [{ word: /** @type {Word} */ ([]), map: layout.toScreen }];
  for (let depth = 0, tried = 0; depth < length; depth++) {
    tried += pieces.length * layout.maps.length;
    if (tried > MOST_TRIED) return null;
    pieces = pieces
      .flatMap(({ word, map }) =>
        layout.maps.map((inner, letter) => ({ word: [...word, letter], map: compose(map, inner) })),
      )
      .filter(isInSight);
    if (pieces.length > MOST_CELLS) return null;
  }
  const count = layout.hull.length;
  const centre = [0, 1, 2].map((k) =>
    layout.hull.reduce((sum, point) => sum + point[k] / count, 0),
  );
  return pieces.map(({ word, map }) => {
    const polygon = polygonOf(layout, map);
    const middle = layout.space === 1 ? middleOf(polygon) : apply(map, centre);
    return { word, polygon, middle, ...describe(word) };
  });
}

/**
 * Where cells overlap, the one whose middle is nearest; in space, the one in front.
 * @param {Cell[]} cells
 * @param {Point} point
 * @param {number} space
 */
export function cellAt(cells, point, space) {
  const inside = cells.filter((cell) => contains(cell.polygon, point));
  const hit = inside.length ? inside : cells.filter((cell) => contains(cell.polygon, point, NEAR));
  /** @param {Cell} cell */
  const remoteness = (cell) => (space === 3 ? -cell.middle[2] : distance(cell.middle, point));
  const sorted = hit.sort((a, b) => remoteness(a) - remoteness(b));
  return sorted.find((cell) => cell.kind !== "empty") ?? sorted.at(0);
}

/**
 * Text that can be read on any picture.
 * @param {CanvasRenderingContext2D} context
 * @param {string} text
 * @param {Point} place
 * @param {number} size
 * @param {string} colour
 */
export function label(context, text, [x, y], size, colour) {
  Object.assign(context, { font: `${size}px ui-monospace, monospace`, textAlign: "center" });
  Object.assign(context, { textBaseline: "middle", fillStyle: "#0b0b12b0" });
  const half = context.measureText(text).width / 2 + 3;
  context.fillRect(x - half, y - 0.7 * size, 2 * half, 1.3 * size);
  context.fillStyle = colour;
  context.fillText(text, x, y);
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Cell[]} cells
 * @param {Cell | undefined} pointed
 */
export function drawCells(context, cells, pointed) {
  for (const cell of cells) {
    const { fill, stroke } = STYLES[cell.kind];
    trace(context, cell.polygon);
    Object.assign(context, { fillStyle: fill, strokeStyle: stroke, lineWidth: 1 });
    context.fill();
    context.stroke();
  }
  if (pointed) {
    trace(context, pointed.polygon);
    Object.assign(context, { fillStyle: "#ffffff1c", strokeStyle: "#ffb347", lineWidth: 2 });
    context.fill();
    context.stroke();
  }
  for (const cell of cells) {
    const [low, high] = boxOf(cell.polygon);
    // A name may take half of its cell's width, so that the picture still shows.
    const fitting = (high[0] - low[0]) / (2 * FONT.aspect * cell.name.length);
    const size =
      cell === pointed ? FONT.most : Math.min(fitting, (high[1] - low[1]) / 4, FONT.most);
    if (size >= FONT.least) label(context, cell.name, cell.middle, size, STYLES[cell.kind].text);
  }
}
