"""The picture of what a box count took as ink."""

import io
from pathlib import Path

import numpy as np

from memifs._core.errors import InputError, one_of
from memifs._core.files import check_writable, replacing, write_file
from memifs._files.text import ending


def check_mask_path(path: Path) -> Path:
    one_of(ending(path) or "none", (".png", ".tif", ".tiff", ".npy"), "ending of a mask")
    return check_writable(path)


def write_mask(tiff: bytes, path: Path) -> None:
    """The ink is black in an image, and True in an array."""
    if ending(path) in (".tif", ".tiff"):
        return write_file(path, tiff)
    from PIL import ImageSequence
    from PIL.TiffImagePlugin import TiffImageFile

    image = TiffImageFile(io.BytesIO(tiff))
    if image.n_frames > 1 and ending(path) == ".png":
        raise InputError("the mask of a stack needs a .tif or .npy file")
    with replacing(path) as file:
        if ending(path) == ".png":
            image.save(file, "PNG")
        else:
            pages = [~np.asarray(page) for page in ImageSequence.Iterator(image)]
            np.save(file, pages if len(pages) > 1 else pages[0])
    return None
