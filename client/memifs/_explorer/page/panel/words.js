// The list of forbidden words, and the field for typing more.
import { ask, messageOf } from "../api.js";
import { button, byId, counted, input, make, onSubmit, say, sentence } from "../dom.js";
import { Alphabet } from "../model.js";
import { edit, state, watch } from "../state.js";

const MOST_SHOWN = 300;

/** @param {string} word */
function allow(word) {
  const forbidden = state.model.forbidden?.filter((other) => other !== word);
  edit({ model: { ...state.model, forbidden } });
  // The button is gone. Its neighbour takes the focus, and no keyboard opens on a phone.
  (byId("words").querySelector("button") ?? byId("word-form").querySelector("button"))?.focus();
}

async function forbidTyped() {
  const alphabet = new Alphabet(state.model);
  const marks = [",", ";"].filter((mark) => !alphabet.labels.some((label) => label.includes(mark)));
  const between = new RegExp(`[${marks.join("")}${alphabet.separator ? "" : "\\s"}]`);
  const typed = input("word")
    .value.split(between)
    .filter((text) => text.trim());
  if (!typed.length) return;
  try {
    // The server explains an unknown label.
    if (typed.some((text) => alphabet.read(text).includes(-1))) {
      await ask("model", {
        model: { maps: state.model.maps, base: state.model.base, forbidden: typed },
      });
    }
    const words = typed.map((text) => alphabet.spell(alphabet.read(text)));
    const forbidden = [...new Set([...(state.model.forbidden ?? []), ...words])];
    input("word").value = "";
    edit({ model: { ...state.model, forbidden } });
  } catch (error) {
    say("word-error", sentence(messageOf(error)));
  }
}

function show() {
  const { forbidden = [], allowed, transitions, edges, order, maps } = state.model;
  /** @param {string} word */
  const chip = (word) =>
    make(
      "li",
      {},
      button({ "aria-label": `Allow ${word}` }, () => allow(word), word),
    );
  byId("words").replaceChildren(...forbidden.slice(-MOST_SHOWN).map(chip));
  input("word").placeholder = `such as ${new Alphabet(state.model).spell([maps.length - 1, 0, 0])}`;
  const notes = [
    forbidden.length > MOST_SHOWN && `Only the last ${MOST_SHOWN} are shown.`,
    order === "applied" && "This model spells words in the order in which the maps are applied.",
    allowed && `It also has a list of ${counted(allowed.length, "allowed word")}.`,
    transitions && "It also has a matrix of transitions.",
    edges && `It also has a graph of ${counted(edges.length, "edge")}, which clicks leave alone.`,
  ];
  say("other-rules", notes.filter(Boolean).join(" "));
  say("word-error", "");
}

export function startWords() {
  onSubmit("word-form", forbidTyped);
  watch((before) => state.model !== before?.model && show());
}
