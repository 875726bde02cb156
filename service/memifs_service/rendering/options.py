"""A render's options: refusing bad ones, and filling in the defaults."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from memifs._core.errors import InputError, one_of
from memifs._core.limits import check_limit
from memifs._core.maps import Style
from memifs._core.numbers import decimal_text, exact, whole_number
from memifs._core.options import RenderOptions
from memifs_service.colours import BLENDS, background_colour, palette_stops
from memifs_service.geometry.view import Box, read_view

FORMATS = ("png", "npy", "tiff", "dzi")
_WIDEST_FIELD = 90  # degrees. Nearer than this, the eye would be among the pieces.
_MOST_GAIN = 1000  # of gamma and brightness, and of their reciprocals
_DEFAULT_SIDE = 1024
_MARGIN = Fraction(27, 25)  # the default view leaves 4% of the set's size free on each side
_FLATTEST = Fraction(1, 8)  # the default picture's short side over its long one, as for a line
_VIEW_DIGITS = 2  # a default view is written to a hundredth of a pixel, so that it reads well
# The default samples: enough for a smooth picture, from a tenth of a second to half a minute.
_SAMPLES_TO_A_PIXEL, _FEWEST_SAMPLES, _MOST_SAMPLES = 30, 5 * 10**7, 2 * 10**10


def checked(options: RenderOptions, d: int) -> RenderOptions:
    """Refuse bad options, and fill in the defaults that do not depend on the set."""
    if min(options.width, options.height) < 0 or (options.height and not options.width):
        raise InputError("the width and height must be positive")
    _check_size(options.width, options.height or 1, 1)
    check_limit("samples", options.samples, "{} samples were asked for")
    if options.view and options.address:
        raise InputError("give a view or an address, not both")
    if len(options.view) == 2 and d > 1:
        raise InputError("the view takes four numbers, X0,Y0,X1,Y1, and 2 were given")
    if len(options.angle) not in (0, 2) or not np.isfinite(options.angle).all():
        raise InputError("the angle is two numbers of degrees: the turn and the tilt")
    if options.samples < 0:
        raise InputError("the number of samples must be positive")
    if options.view:
        read_view(options.view)
    background_colour(options.background)
    form = one_of(options.format, FORMATS, "format")
    depth = int(one_of(str(options.depth or ""), ("8", "16"), "depth"))
    look = _checked_look(options, d)
    usual_fine, usual_color = (2, "blend") if look == "solid" else (1, "density")
    fine = int(one_of(str(options.antialias or usual_fine), ("1", "2", "4"), "anti-aliasing"))
    color = one_of(options.color or usual_color, ("density", "address", *BLENDS), "color")
    algorithm = one_of(options.algorithm, ("chaos", "deterministic"), "algorithm")
    if color in BLENDS and look == "flat" and algorithm != "chaos" and form != "npy":
        raise InputError(f"the color '{color}' needs the chaos game")
    palette = options.palette or ("spectrum" if color == "blend" and look == "flat" else "ember")
    palette_stops(palette)
    for name, value in ("gamma", options.gamma), ("brightness", options.brightness):
        if value and not 1 / _MOST_GAIN <= value <= _MOST_GAIN:
            raise InputError(f"the {name} must be from {1 / _MOST_GAIN} to {_MOST_GAIN:,}")
    if form == "dzi" and depth == 16:
        raise InputError("DeepZoom tiles have 8 bits; for 16, write a PNG or TIFF")
    return replace(
        options,
        format=form,
        depth=depth,
        antialias=1 if form == "npy" else fine,
        color="density" if form == "npy" else color,
        palette=palette,
        algorithm=algorithm,
        look=look,
    )


def _checked_look(options: RenderOptions, d: int) -> str:
    look = one_of(options.look, ("flat", "solid"), "look")
    if look == "solid" and d < 3:
        raise InputError(f"a solid needs a model in 3D, and this one is in {d}D")
    if not 0 <= options.perspective <= _WIDEST_FIELD:
        raise InputError(f"the perspective is from 0 to {_WIDEST_FIELD} degrees")
    if options.perspective and look != "solid":
        raise InputError("a perspective needs the look 'solid'")
    return look


def with_style(options: RenderOptions, style: Style | None) -> RenderOptions:
    """Fill in from a model's style what the options leave open. Counts take no notice of it."""
    if style is None or options.format == "npy":
        return options
    is_chaos = options.algorithm in ("", "chaos")
    if not (options.color or options.palette) and (is_chaos or style.color not in BLENDS):
        options = replace(
            options,
            color=style.color,
            palette=style.palette,
            background=options.background or style.background,
            gamma=options.gamma or _number(style.gamma, "gamma"),
            brightness=options.brightness or _number(style.brightness, "brightness"),
        )
    if options.view or options.address:
        return options
    if style.size and not options.width:
        width, _, height = style.size.partition("x")
        options = replace(
            options,
            width=whole_number(width, "the style's size"),
            height=whole_number(height or width, "the style's size"),
        )
    if not style.view or options.angle:
        return options
    x0, y0, x1, y1 = read_view(style.view.split(","))
    if min(options.width, options.height) > 0:
        pixel = max((x1 - x0) / options.width, (y1 - y0) / options.height)
        dx, dy = (pixel * options.width - (x1 - x0)) / 2, (pixel * options.height - (y1 - y0)) / 2
        x0, y0, x1, y1 = x0 - dx, y0 - dy, x1 + dx, y1 + dy
    return replace(options, view=tuple(map(decimal_text, (x0, y0, x1, y1))))


def _number(text: str, name: str) -> float:
    return float(min(exact(text or 0, f"the style's {name}"), Fraction(_MOST_GAIN + 1)))


def _check_size(width: int, height: int, fine: int) -> None:
    check_limit("image_side", max(width, height) * fine, "the render would be {} pixels across")
    check_limit("pixels", width * height * fine**2, "the render would have {} pixels")


def framed(options: RenderOptions, d: int, around: Box | None) -> RenderOptions:
    """Fill in the size, view and samples. The view is put `around` a box if none was given."""
    x0, y0, x1, y1 = around or read_view(options.view)
    shape = (y1 - y0) / (x1 - x0) if x1 > x0 else 1 / _FLATTEST
    shape = _FLATTEST if d == 1 else min(max(shape, _FLATTEST), 1 / _FLATTEST)
    across = options.width or _DEFAULT_SIDE / max(shape, Fraction(1))
    width, height = round(across), options.height or max(1, round(across * shape))
    _check_size(width, height, options.antialias)
    view = _view_around(around, width, height) if around else options.view
    pixels = width * options.antialias * (1 if d == 1 else height * options.antialias)
    samples = min(max(_FEWEST_SAMPLES, _SAMPLES_TO_A_PIXEL * pixels), _MOST_SAMPLES)
    samples = options.samples or samples
    return replace(options, width=width, height=height, view=view, address="", samples=samples)


def _view_around(box: Box, width: int, height: int) -> tuple[str, ...]:
    """A view with square pixels, and corners that are short decimals."""
    x0, y0, x1, y1 = box
    pixel = _MARGIN * max((x1 - x0) / width, (y1 - y0) / height)
    digits = math.log10(pixel.numerator) - math.log10(pixel.denominator)
    unit = Fraction(10) ** (math.floor(digits) - _VIEW_DIGITS)
    pixel = math.ceil(pixel / unit) * unit
    # The centre goes in the middle of a pixel, so that a line there is not split between two.
    x0 = round(((x0 + x1) / 2 - pixel * (width // 2 + Fraction(1, 2))) / unit) * unit
    y0 = round(((y0 + y1) / 2 - pixel * (height // 2 + Fraction(1, 2))) / unit) * unit
    return tuple(map(decimal_text, (x0, y0, x0 + pixel * width, y0 + pixel * height)))
