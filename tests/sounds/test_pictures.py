import numpy as np
import pytest
import soundfile
from PIL import Image

from bci.sounds.library import Conditioning, open_library
from bci.sounds.pictures import CARD_GREY, load_picture


@pytest.mark.parametrize("backdrop", ["white", (0, 0, 0, 0), None])
def test_a_picture_is_normalised_as_in_the_paper(tmp_path, backdrop):
    shades = np.linspace(90, 150, 120)[None, :, None] * [1, 0.6, 0.3] * np.ones((60, 1, 1))
    image = Image.fromarray(shades.astype(np.uint8))
    if backdrop:
        image, thing = Image.new("RGBA", (500, 700), backdrop), image
        image.paste(thing, (30, 400))
    image.save(tmp_path / "thing.png")
    card = np.asarray(load_picture(tmp_path / "thing.png"))
    assert card.shape == (300, 300, 3)
    assert (card == card[..., :1]).all()
    rows, columns = np.nonzero(card[..., 0] != CARD_GREY)
    assert (columns.min(), columns.max(), rows.min(), rows.max()) == (25, 274, 87, 211)
    assert (card.min(), card.max()) == (0, 255)
    assert np.ptp(np.asarray(load_picture(tmp_path / "thing.png", normalise=False)), axis=2).any()


def test_a_folder_of_pictures_and_pictures_beside_sounds(tmp_path):
    (folder := tmp_path / "tool").mkdir()
    Image.radial_gradient("L").save(folder / "saw.JPG")
    Image.new("RGB", (9, 9)).save(folder / "blank.png")
    (folder / "broken.png").write_text("hello")
    for name in ("saw", "axe"):
        soundfile.write(folder / f"{name}.wav", np.sin(np.arange(4000)) / 2, 8000)
    pictures = open_library(tmp_path, Conditioning(medium="picture"))
    assert [(picture.item, picture.category) for picture in pictures.sounds] == [("tool/saw.JPG", "tool")]
    reasons = [entry.reason.split(":")[0] for entry in pictures.skipped]
    assert reasons == ["not a picture file", "blank", "cannot be decoded", "not a picture file"]
    sounds = open_library(tmp_path)
    assert [sounds.picture_path(sound.item) for sound in sounds.sounds] == [None, folder / "saw.JPG"]
