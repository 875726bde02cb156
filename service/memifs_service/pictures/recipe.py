"""The recipe in a PNG: the model and the settings that make the picture again."""

import json
from dataclasses import asdict

from memifs._core.model import model_data
from memifs._core.options import RECIPE_VERSION, RenderOptions
from memifs_service.cancellation import checkpoint
from memifs_service.colours import BLENDS
from memifs_service.system import System

_NEW_OPTIONS = {"look", "perspective", "gamma", "brightness"}  # since version 1
_FIRST_PALETTES = ("ember", "ocean", "forest", "rose", "grey")
_LONGEST_RECIPE = 32 << 20  # Pillow refuses a picture with more than 64 MiB of text


def recipe(options: RenderOptions, system: System | None = None) -> str:
    """The backend is left out: every backend makes the same bytes. An orbit has no model."""
    if options.format != "png":
        return ""
    settings = {k: v for k, v in asdict(options).items() if v and k not in ("backend", "format")}
    if settings.get("look") == "flat":
        del settings["look"]
    model = system and system.remember("data", lambda: model_data(system.model, checkpoint))
    is_new = options.color in BLENDS or options.palette not in _FIRST_PALETTES
    is_new |= bool(settings.keys() & _NEW_OPTIONS or (model and model["version"] > 1))
    version = RECIPE_VERSION if is_new else 1
    text = json.dumps({"version": version, "model": model, "options": settings})
    return text if len(text) <= _LONGEST_RECIPE else recipe(options)
