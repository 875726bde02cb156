// What is drawn over the picture for the present tool, and what a pointer does to it.
import { ask, Latest } from "../api.js";
import { canvas, say } from "../dom.js";
import { finder, Rules, spaceOf, withMap } from "../model.js";
import { adjust, edit, state, watch } from "../state.js";
import { apply, camera, compose, IDENTITY, middleOf, turnedBack } from "./geometry.js";
import { cellAt, cellsOf, drawCells } from "./grid.js";
import { dragged, drawOutlines, gripAt } from "./handles.js";
import { cleared, frame } from "./painter.js";

/**
 * @typedef {import("./geometry.js").Point} Point
 * @typedef {import("./geometry.js").Affine} Affine
 * @typedef {import("../model.js").Word} Word
 */

const FINEST = 1e-11; // the view's span, as a share of the set, below which doubles misplace a line
const HINTS = {
  view: "Drag to move, and scroll to zoom.",
  turn: "Drag to turn, Shift-drag to move, and scroll to zoom.",
  words: "Click a cell to forbid or allow its word.",
  maps: "Drag an outline to move its map, or a handle to reshape it.",
  crowded: "Too many cells to draw. Zoom in, or take shorter words.",
  deep: "The grid ends at this depth. Words can still be typed.",
  perspective: "Cells and outlines are drawn only with no perspective.",
  unbounded: "These maps have no outlines, since with no rules their set is not bounded.",
};

const overlay = canvas("overlay");
const work = new Latest();
/** @type {{maps: Affine[], hull: Point[] | null, of: object} | null} */
let outline = null;
/** @type {import("./grid.js").Layout | null} */
let layout = null;
/** @type {import("./grid.js").Cell[]} */
let cells = [];
/** @type {Rules} */
let rules;
/** @type {(word: Word) => Word[]} */
let emptyIn = () => [];
/** @type {Point | null} */
let pointer = null;
let chosen = -1; // the map that was last pointed at
let hint = "";

/**
 * The server's minimal words tell which cells are empty, though no rule names them.
 * @param {string[]} words
 * @param {boolean} isAnchored whether they are known to be empty only at the start of an address
 */
export function showEmpty(words, isAnchored) {
  const inside = finder(words.map((text) => rules.alphabet.read(text, false)));
  emptyIn = (word) =>
    inside(word).filter((part) => !isAnchored || part.every((letter, i) => letter === word[i]));
  arrange();
}

/** @param {Word} word @returns {Pick<import("./grid.js").Cell, "name" | "kind">} */
function describe(word) {
  const kind = rules.forbids(word) ? "forbidden" : emptyIn(word).length ? "empty" : "open";
  return { name: rules.alphabet.spell(word), kind };
}

/** Lay out the cells or outlines afresh. Gives the hint that goes with them. */
function laidOut() {
  const space = spaceOf(state.model);
  if (state.tool === "view") return space === 3 ? HINTS.turn : HINTS.view;
  if (state.look.look === "solid" && state.look.perspective) return HINTS.perspective;
  if (!state.view || outline?.maps.length !== state.model.maps.length) return "";
  const { maps, hull } = outline;
  if (!hull) return HINTS.unbounded;
  const [x, y, span] = state.view.rounded();
  if (span < FINEST * Math.max(...hull.flat().map(Math.abs))) return HINTS.deep;
  const { width, height, side } = frame();
  const k = side / span;
  const onPlane = [k, 0, 0, width / 2 - k * x, 0, -k, 0, height / 2 + k * y, 0, 0, k, 0];
  const toScreen = compose(onPlane, space === 3 ? camera(state.angle) : IDENTITY);
  layout = { maps, hull, toScreen, space, width, height };
  if (state.tool === "maps") return HINTS.maps;
  const found = cellsOf(layout, state.length, describe);
  cells = found ?? [];
  return found ? HINTS.words : HINTS.crowded;
}

function arrange() {
  [layout, cells] = [null, []];
  hint = laidOut();
  draw();
}

function draw() {
  const context = cleared(overlay);
  const cell = pointer && layout ? cellAt(cells, pointer, layout.space) : undefined;
  const grip = pointer && gripUnder(pointer);
  if (grip) chosen = grip.number;
  if (layout && state.tool === "maps") drawOutlines(context, layout, state.model.maps, chosen);
  drawCells(context, cells, cell);
  overlay.style.cursor = cell ? "pointer" : grip ? (grip.axis === null ? "move" : "crosshair") : "";
  say(
    "hint",
    cell ? `Click to ${cell.kind === "forbidden" ? "allow" : "forbid"} ${cell.name}.` : hint,
  );
}

/** @param {Point} point */
function gripUnder(point) {
  const canEdit = state.tool === "maps" && outline?.of === state.model.maps;
  return layout && canEdit ? gripAt(layout, state.model.maps, point, chosen) : undefined;
}

/** @param {Point | null} point */
export function pointAt(point) {
  pointer = point;
  if (state) draw();
}

/** @param {Point} point */
export function clickAt(point) {
  const cell = layout && cellAt(cells, point, layout.space);
  if (cell) edit({ model: rules.toggled(cell.word) });
}

/**
 * If a map is at this point, give a function that drags it, and at the end edits the model.
 * @param {Point} point
 */
export function grab(point) {
  const [grip, start, { model }] = [gripUnder(point), layout, state];
  if (!grip || !start) return null;
  chosen = grip.number;
  return (/** @type {Point} */ shift, /** @type {boolean} */ isLast) => {
    const { map, own } = dragged(start, model.maps[grip.number], grip, shift);
    const maps = start.maps.map((old, number) => (number === grip.number ? own : old));
    drawOutlines(cleared(overlay), { ...start, maps }, model.maps, chosen);
    const linear = map.matrix?.map((row) => row.join(", ")).join("; ") ?? map.scale;
    const turn = Number(map.rotate) ? `, turned ${map.rotate}°` : "";
    say("hint", `${map.label}: (${linear})${turn} + (${map.offset.join(", ")})`);
    if (!isLast || JSON.stringify(map) === JSON.stringify(model.maps[grip.number])) return;
    if (outline) outline = { ...outline, maps, of: {} }; // until the server's own comes
    edit({ model: withMap(model, grip.number, map) });
  };
}

/**
 * Turn a 3D model by so many degrees, about what is in the middle of the view.
 * @param {number} turn
 * @param {number} tilt
 */
export function turnBy(turn, tilt) {
  const wanted = [
    (state.angle[0] + turn) % 360,
    Math.min(Math.max(state.angle[1] + tilt, -90), 90),
  ];
  const angle = wanted.map((degrees) => Math.round(degrees * 10) / 10);
  if (!state.view || !outline?.hull) return adjust({ angle });
  const [before, [x, y, span]] = [camera(state.angle), state.view.rounded()];
  const depth = apply(before, middleOf(outline.hull))[2];
  const pivot = apply(camera(angle), apply(turnedBack(before), [x, y, depth]));
  const steps = [(pivot[0] - x) / span, (pivot[1] - y) / span];
  const canMove = steps.every((step) => Math.abs(step) < 1 / FINEST);
  adjust({ angle, view: canMove ? state.view.moved(steps[0], steps[1]) : null });
}

/** @param {AbortSignal} signal */
async function fetchOutline(signal) {
  const { maps } = state.model;
  // A bad model keeps its last outline. The picture's message says what is wrong.
  const found = await ask("outline", { model: state.model }, signal).catch(() => null);
  if (found) outline = { ...found, of: maps };
  arrange();
}

export function startOverlay() {
  watch((before) => {
    if (state.model !== before?.model) {
      [rules, emptyIn] = [new Rules(state.model), () => []];
      const signal = work.restart();
      if (outline && JSON.stringify(outline.of) === JSON.stringify(state.model.maps)) {
        outline.of = state.model.maps;
      } else fetchOutline(signal);
    }
    arrange();
  });
  new ResizeObserver(() => state && arrange()).observe(overlay);
}
