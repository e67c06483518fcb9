"""Pictures for the paradigms that show them, normalised as Murphy et al. did."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from bci.core.errors import BciError

CARD_PIXELS = 300
OBJECT_PIXELS = 250
CARD_GREY = 211
#: ImageMagick's `normalize`, which the paper used, gives up these percentages at the dark and light ends.
_CUTOFFS = (2, 1)
_BACKDROP_TOLERANCE = 8
_UNREADABLE = (OSError, ValueError, SyntaxError, Image.DecompressionBombError, Image.DecompressionBombWarning)


def _open(path: Path) -> Image.Image:
    """The picture, upright, in RGBA and of a size that is quick to work on."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", Image.DecompressionBombWarning)
        with Image.open(path) as file:
            file.draft(None, (1200, 1200))
            image = ImageOps.exif_transpose(file)
    if image.mode.startswith("I"):  # 16 bits, which a plain conversion would clip to white
        image = Image.fromarray((np.asarray(image) // 257).astype(np.uint8))
    image = image.convert("RGBA")
    image.thumbnail((1200, 1200))
    return image


def picture_problem(path: Path) -> str | None:
    """Why a file cannot serve as a picture, or None."""
    try:
        pixels = np.asarray(_open(path))
    except _UNREADABLE as error:
        return f"cannot be decoded: {str(error).replace(repr(str(path)), '').strip()}"
    return "blank" if (pixels == pixels[0, 0]).all() or not pixels[..., 3].any() else None


def _object_mask(image: Image.Image) -> Image.Image:
    """Where the object is: what is opaque, or else what differs from a plain backdrop that surrounds it."""
    from scipy import ndimage

    if np.asarray(alpha := image.getchannel("A")).min() < 255:
        return alpha
    pixels = np.asarray(image, dtype=int)[..., :3]
    edge = np.ones(pixels.shape[:2], dtype=bool)
    edge[1:-1, 1:-1] = False
    like_backdrop = np.abs(pixels - np.median(pixels[edge], axis=0)).max(axis=2) <= _BACKDROP_TOLERANCE
    if like_backdrop[edge].mean() < 0.9 or like_backdrop.all():
        return alpha
    return Image.fromarray(ndimage.binary_fill_holes(~like_backdrop).astype(np.uint8) * 255)


def load_picture(path: Path, *, normalise: bool = True) -> Image.Image:
    """A square RGB card. Normalised, its object is grey, of full contrast and a set size, on light grey."""
    try:
        image = _open(path)
    except _UNREADABLE as error:
        raise BciError(f"Cannot read the picture {path}: {error}.") from error
    mask, side = image.getchannel("A"), max(image.size)
    if normalise:
        mask, side = _object_mask(image), CARD_PIXELS
        grey, box = image.convert("L"), mask.getbbox()
        image = ImageOps.autocontrast(grey, _CUTOFFS, mask=mask.point(lambda value: 255 * (value > 127)))
        scale = OBJECT_PIXELS / max(image.crop(box).size)
        width, height = (max(1, round(length * scale)) for length in image.crop(box).size)
        image, mask = (part.crop(box).resize((width, height)) for part in (image, mask))
    card = Image.new("RGB", (side, side), (CARD_GREY,) * 3)
    card.paste(image, ((side - image.width) // 2, (side - image.height) // 2), mask)
    return card
