// What the page shows, its history for undoing, and its copy in the address bar.
import { spaceOf } from "./model.js";
import { View } from "./picture/view.js";

/**
 * @typedef {import("./model.js").Model} Model
 * @typedef {Record<string, string | number>} Options as `Client.render` takes them
 *
 * @typedef {object} State
 * @property {Model} model
 * @property {Options} look the options of colour and shading
 * @property {View | null} view null until the server has framed the whole set
 * @property {number[]} angle the turn and tilt of a 3D model, in degrees
 * @property {string} tool "view", "words" or "maps"
 * @property {number} length of the grid's words
 */

export const LONGEST_WORD = 40; // the grid is drawn in doubles, which end near halving so often
const USUAL_ANGLE = [30, 20];
const MOST_FOR_PAIRS = 6; // maps. With more, a grid of pairs is too fine to start with.
const MOST_UNDONE = 500;
const ADDRESS_DELAY = 150; // ms. Browsers refuse to change the address many times a second.
const LONGEST_ADDRESS = 1_000_000; // characters, half of what Chromium takes
const LOOK_KEYS = ["look", "perspective", "color", "palette", "background", "gamma", "brightness"];

/** @type {State} */
export let state;
/** @type {{past: State[], future: State[]}} */
export const timeline = { past: [], future: [] };
/** @type {((before: State | undefined) => void)[]} */
const listeners = [];
let addressTimer = 0;

/** @param {(before: State | undefined) => void} listener is called after each change */
export function watch(listener) {
  listeners.push(listener);
}

/**
 * A change that is not worth undoing, such as a move of the view.
 * @param {Partial<State>} change
 */
export function adjust(change) {
  const before = state;
  state = { ...state, ...change };
  for (const listener of listeners) listener(before);
  clearTimeout(addressTimer);
  addressTimer = setTimeout(() => history.replaceState(null, "", `#${written()}`), ADDRESS_DELAY);
}

/** @param {Partial<State>} change */
export function edit(change) {
  if (state) timeline.past = [...timeline.past.slice(-MOST_UNDONE), state];
  timeline.future = [];
  adjust(change);
}

/** @param {State[]} from @param {State[]} to */
function travel(from, to) {
  const other = from.pop();
  if (!other) return;
  to.push(state);
  adjust(other);
}

export const undo = () => travel(timeline.past, timeline.future);
export const redo = () => travel(timeline.future, timeline.past);

/**
 * How a model is first shown.
 * @param {Model} model
 * @param {Record<string, any>} [settings] those of a PNG that it came from
 * @returns {State}
 */
export function fresh(model, settings = {}) {
  const isSolid = spaceOf(model) === 3;
  /** @type {Options} */
  const look = model.style?.color ? {} : { color: "blend" };
  if (isSolid) look.look = "solid";
  for (const key of LOOK_KEYS) if (settings[key]) look[key] = settings[key];
  return {
    model,
    look,
    view: settings.view?.length === 4 ? View.around(settings.view) : null,
    angle: settings.angle ?? USUAL_ANGLE,
    tool: isSolid ? "view" : "words",
    length: model.maps.length > MOST_FOR_PAIRS ? 1 : 2,
  };
}

function written() {
  const { model, look, view, angle, tool, length } = state;
  const fields = { ...look, tool, length, angle, view: view ?? "", model: JSON.stringify(model) };
  const text = String(new URLSearchParams(Object.entries(fields).map(([k, v]) => [k, `${v}`])));
  return text.length < LONGEST_ADDRESS ? text : "";
}

/** The model in the address bar, which may be anything. Throws if it is not even JSON. */
export function modelInAddress() {
  return JSON.parse(new URLSearchParams(location.hash.slice(1)).get("model") ?? "null");
}

/**
 * The rest of what is in the address bar. What is unreadable is left.
 * @param {Model} model
 */
export function stateInAddress(model) {
  const fields = new URLSearchParams(location.hash.slice(1));
  /** @type {Record<string, any>} */
  const settings = Object.fromEntries(fields);
  for (const key of ["gamma", "brightness", "perspective"]) settings[key] = Number(settings[key]);
  const angle = (fields.get("angle") ?? "").split(",").map(Number);
  settings.angle = angle.length === 2 && angle.every(Number.isFinite) ? angle : undefined;
  const found = fresh(model, { ...settings, view: null });
  const length = Math.round(Number(settings.length));
  if (length >= 1 && length <= LONGEST_WORD) found.length = length;
  if (["view", "words", "maps"].includes(settings.tool)) found.tool = settings.tool;
  return { ...found, view: View.read(settings.view ?? "") };
}

/**
 * The options that draw the present view at some size.
 * @param {number} width
 * @param {number} height
 */
export function optionsFor(width, height) {
  /** @type {Options} */
  const options = { ...state.look, size: `${width}x${height}` };
  if (options.look !== "solid") delete options.perspective;
  if (state.view) options.view = state.view.corners(width, height);
  if (spaceOf(state.model) === 3) options.angle = state.angle.join();
  return options;
}
