// The table of maps. What is typed goes into the model as it is, so a mistake can be mended or undone.
import { ask, Latest, messageOf } from "../api.js";
import { button, byId, input, make, say, sentence } from "../dom.js";
import { withMap, withNewMap, withoutMap } from "../model.js";
import { edit, state, watch } from "../state.js";

/** @typedef {import("../model.js").IfsMap} IfsMap */

const MOST_SHOWN = 200; // more would make the page slow, and no one edits so many by hand
const section = /** @type {HTMLDetailsElement} */ (byId("maps-section"));
const work = new Latest();
let isTyped = false; // the table then stays as it is, and so keeps the focus

/**
 * @param {number} number
 * @param {string} name
 * @param {string} text
 * @param {(map: IfsMap, text: string) => unknown} put
 */
function field(number, name, text, put, placeholder = "") {
  const about = { "aria-label": `Map ${state.model.maps[number].label}: ${name}`, title: text };
  const element = make("input", { ...about, value: text, placeholder, spellcheck: "false" });
  element.addEventListener("change", () => {
    const map = structuredClone(state.model.maps[number]);
    put(map, element.value.trim());
    isTyped = true;
    edit({ model: withMap(state.model, number, map) });
    isTyped = false;
    explain(element);
  });
  return element;
}

/**
 * Put the server's message, if it has one, beside the field that was changed.
 * @param {HTMLInputElement} changed
 */
async function explain(changed) {
  const signal = work.restart();
  const fault = await ask("model", { model: state.model }, signal).then(() => "", messageOf);
  if (signal.aborted) return;
  for (const old of byId("maps").querySelectorAll(fault ? ".error" : ".error, [aria-invalid]")) {
    if (old.matches(".error")) old.remove();
    else old.removeAttribute("aria-invalid");
  }
  if (!fault) return;
  changed.setAttribute("aria-invalid", "true");
  changed
    .closest("fieldset")
    ?.append(make("p", { class: "error", role: "alert" }, sentence(fault)));
}

/** @param {string} title @param {HTMLElement[]} fields */
const row = (title, ...fields) => [
  make("span", { class: "quiet" }, title),
  make("div", { class: "numbers" }, ...fields),
];

/** @param {IfsMap} map @param {number} number */
function table(map, number) {
  /** @param {"scale" | "rotate" | "weight" | "color"} key @param {string} usual */
  function optional(key, usual) {
    /** @param {IfsMap} edited @param {string} text */
    function put(edited, text) {
      // A colour that is a number is a place in the palette.
      const value = key === "color" && Number.isFinite(Number(text)) ? Number(text) : text;
      Object.assign(edited, { [key]: text || key === "scale" ? value : undefined });
    }
    return field(number, key, String(map[key] ?? ""), put, usual);
  }
  const matrix = map.matrix?.flatMap((numbers, i) => {
    const fields = numbers.map((text, j) =>
      field(number, `matrix ${i + 1} ${j + 1}`, text, (edited, typed) =>
        edited.matrix?.[i].splice(j, 1, typed),
      ),
    );
    return row(i ? "" : "matrix", ...fields);
  });
  const offset = map.offset.map((text, k) =>
    field(number, `offset ${"xyz"[k]}`, text, (edited, typed) => edited.offset.splice(k, 1, typed)),
  );
  const turn = map.offset.length > 1 ? row("degrees", optional("rotate", "0")) : [];
  const remove = () => edit({ model: withoutMap(state.model, number) });
  const remover = button(
    { class: "remove", "aria-label": `Remove map ${map.label}` },
    remove,
    "Remove",
  );
  remover.disabled = state.model.maps.length === 1;
  return make(
    "fieldset",
    {},
    make("legend", {}, map.label),
    ...(matrix ?? [...row("scale", optional("scale", "")), ...turn]),
    ...row("offset", ...offset),
    ...row("weight", optional("weight", "usual")),
    ...row("colour", optional("color", "from the palette")),
    remover,
  );
}

function show() {
  const { maps, edges } = state.model;
  work.restart();
  byId("maps").replaceChildren(...(section.open ? maps.slice(0, MOST_SHOWN).map(table) : []));
  say("map-error", maps.length > MOST_SHOWN ? `Only the first ${MOST_SHOWN} maps are shown.` : "");
  input("add-map").hidden = Boolean(edges); // a graph would never use it
}

export function startMapTable() {
  section.addEventListener("toggle", () => state && show());
  byId("add-map").addEventListener("click", () => edit({ model: withNewMap(state.model) }));
  watch((before) => {
    if (state.tool === "maps" && before?.tool !== "maps") {
      section.open = true;
      requestAnimationFrame(() => section.scrollIntoView({ block: "start", behavior: "smooth" }));
    }
    if (state.model !== before?.model && !isTyped) show();
  });
}
