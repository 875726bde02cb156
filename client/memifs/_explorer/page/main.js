// Starts each part of the page, and opens the first model.
import { ask, messageOf } from "./api.js";
import { dialog, notify, say } from "./dom.js";
import { startFacts } from "./panel/facts.js";
import { startLook } from "./panel/look.js";
import { startMapTable } from "./panel/maps.js";
import { open, showGallery, startOpening } from "./panel/open.js";
import { startSaving } from "./panel/save.js";
import { startWords } from "./panel/words.js";
import { startControls } from "./picture/controls.js";
import { startGestures } from "./picture/gestures.js";
import { startOverlay } from "./picture/overlay.js";
import { startPainting } from "./picture/painter.js";
import { edit, modelInAddress, stateInAddress } from "./state.js";

const FIRST_MODEL = "triple-441"; // behind the gallery, if none was named

/** @param {any} model */
function hasTheShapeOfAModel(model) {
  /** @param {any} list @param {(item: any) => boolean} test */
  const all = (list, test) => list === undefined || (Array.isArray(list) && list.every(test));
  /** @param {any} list */
  const texts = (list) => all(list, (item) => typeof item === "string");
  /** @param {any} map */
  const isMap = (map) =>
    map?.offset && texts([map.label]) && all(map.matrix, texts) && texts(map.offset);
  const hasRules = texts(model.forbidden) && texts(model.allowed) && all(model.transitions, texts);
  return model.maps?.length > 0 && all(model.maps, isMap) && hasRules;
}

/** Gives whether the address bar held a model. One with a bad number is kept, to be mended. */
async function followAddress() {
  try {
    const given = modelInAddress();
    if (!given) return false;
    const model = await ask("model", { model: given }).catch((error) => {
      if (hasTheShapeOfAModel(given)) return given;
      throw error;
    });
    edit(stateInAddress(model));
    return true;
  } catch (error) {
    say("open-error", `The model in the address cannot be read: ${messageOf(error)}`);
    showGallery();
    return false;
  }
}

async function start() {
  const { first, gallery, server } = await ask("start", {});
  say("server", `Computed on ${server}.`);
  startPainting();
  startFacts();
  startOverlay();
  startGestures();
  startControls();
  startWords();
  startMapTable();
  startLook();
  startOpening(gallery);
  startSaving();
  for (const id of ["gallery", "save"]) {
    dialog(id)
      .querySelector(".close")
      ?.addEventListener("click", () => dialog(id).close());
  }
  addEventListener("hashchange", followAddress);
  if (await followAddress()) return;
  open(first ?? (await ask("gallery", { name: FIRST_MODEL })));
  if (!first) showGallery();
}

start().catch((error) => notify(messageOf(error), true));
