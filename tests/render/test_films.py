"""What a GIF holds, and the strengths of the rules beside it."""

import numpy as np
import pytest
from PIL import Image, ImageSequence

from tfsig_agents.fuzzy import FuzzyPolicy
from tfsig_agents.plots.episodes import _strengths
from tfsig_agents.settings.catalogue import find_policy
from tfsig_gym.errors import TFSigError
from tfsig_gym.render import save_gif
from tfsig_gym.render.film import _palette


def test_a_gif_shows_each_picture_in_its_nearest_colours(tmp_path):
    rng = np.random.default_rng(0)
    pixels = rng.integers(256, size=(4, 60, 90, 3), dtype=np.uint8)
    pixels[1:, :30], pixels[2, 50:] = pixels[0, :30], 0
    pictures = [Image.fromarray(x) for x in pixels]
    save_gif(pictures, tmp_path / "a.gif", fps=5)
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.info["loop"], gif.info["duration"]) == (4, 0, 200)
        for shown, picture in zip(ImageSequence.Iterator(gif), pictures, strict=True):
            nearest = picture.quantize(palette=_palette(), dither=Image.Dither.NONE)
            assert np.array_equal(shown.convert("RGB"), nearest.convert("RGB"))


def test_pictures_of_two_sizes_leave_no_file(tmp_path):
    with pytest.raises(TFSigError, match="one size"):
        save_gif([Image.new("RGB", (8, 8)), Image.new("RGB", (8, 9))], tmp_path / "a.gif")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("conjunction", ["min", "product", "softmin"])
def test_the_strengths_shown_are_the_policys(conjunction):
    system = find_policy("best-fuzzy", "TFSig-Isolated-v0").replace(conjunction=conjunction)
    low, high = np.transpose([(x.low, x.high) for x in system.inputs])
    for values in np.random.default_rng(0).uniform(low - 1, 1.2 * high, (30, len(low))):
        expected = FuzzyPolicy(system).strengths(values).tolist()
        assert _strengths(system, values) == pytest.approx(expected, abs=1e-5)
