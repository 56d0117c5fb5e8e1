"""What `env.render()` draws on: an array or a window."""

import logging
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.frames import Frame, Passages
from tfsig_gym.render.painter import Painter
from tfsig_gym.render.scene import SiteScene
from tfsig_gym.scenario.signal_layout import SignalSite

_FRAME_S = 0.1  # the envs' render_fps
_NO_SCREEN = (
    'render_mode="human" shows nothing, because matplotlib cannot open a window here (%s). '
    'Use render_mode="rgb_array" or `tfsig render`, which need no screen.'
)


class Viewer:
    """Draws a site's frames, as arrays or in a window.

    Where no window can open, it logs one warning and the episode goes on. So it does, without the
    warning, after the user has closed the window.
    """

    def __init__(self, site: SignalSite, window: bool = False) -> None:
        self._painter, self._window = Painter(site), window
        self._figure: Any = _open(f"tfsig-gym: {site.scenario.name}") if window else None
        self._picture: Any = None
        self._due = 0.0

    def show(self, frame: Frame, past: Sequence[Passages] = ()) -> NDArray[np.uint8] | None:
        """A new RGB array of [height, width, 3], always of one size; None for a window.

        With the counts of the last few steps, vehicles are drawn beyond the stop lines too.
        """
        if self._window and self._figure is None:
            return None
        scene, vehicles = self._painter.scene, None
        if past and isinstance(scene, SiteScene) and not scene.shows_congestion:
            vehicles = scene.with_departed(frame, past)
        pixels = np.array(self._painter.paint(frame, vehicles))
        if not self._window:
            return pixels
        self._put(pixels)
        return None

    def close(self) -> None:
        if self._figure is not None:
            from matplotlib import pyplot

            pyplot.close(self._figure)
            self._figure = None

    def _put(self, pixels: NDArray[np.uint8]) -> None:
        from matplotlib import pyplot

        figure = self._figure
        if not pyplot.fignum_exists(figure.number):
            self._figure = None
            return
        if self._picture is None:
            figure.set_size_inches(pixels.shape[1] / figure.dpi, pixels.shape[0] / figure.dpi)
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._picture = axes.imshow(pixels)
            figure.show()
        self._picture.set_data(pixels)
        figure.canvas.draw_idle()
        figure.canvas.flush_events()
        time.sleep(max(0.0, self._due - time.monotonic()))
        self._due = time.monotonic() + _FRAME_S


def _open(title: str) -> Any:
    """A pyplot figure with a window, or None. The user's own choice of backend stands."""
    import matplotlib
    from matplotlib import pyplot

    try:
        with matplotlib.rc_context({"toolbar": "none"}):
            figure: Any = pyplot.figure(facecolor="black")
    except (ImportError, RuntimeError) as error:
        cause = str(error)
    else:
        if figure.canvas.required_interactive_framework:
            figure.canvas.manager.set_window_title(title)
            return figure
        pyplot.close(figure)
        cause = f"its backend is {matplotlib.get_backend()}: there is no screen, or no Tk or Qt"
    # A logged warning, since Gymnasium's check_env tries this mode wherever it runs.
    logging.getLogger("tfsig_gym").warning(_NO_SCREEN, cause)
    return None
