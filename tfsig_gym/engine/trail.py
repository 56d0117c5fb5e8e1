"""The last few steps of a batch, kept so that a picture can show who has just driven through."""

from collections import deque

import numpy as np

from tfsig_gym.compiled import View
from tfsig_gym.compiled.blocks import Bytes
from tfsig_gym.engine.loop import Episode
from tfsig_gym.engine.simulator import Simulator
from tfsig_gym.frames import Passages

_STEPS = 16


class Trail:
    """Noting a step is one copy of some bytes. They are read only if a picture is asked for."""

    def __init__(self) -> None:
        self._steps: deque[Bytes] = deque(maxlen=_STEPS)

    def note(self, simulator: Simulator) -> None:
        self._steps.append(simulator.episode_bytes().copy())

    def passages(self, simulator: Simulator, row: int) -> list[Passages]:
        """From the earliest step that led to the row's present state, up to that state."""
        part, found, later = simulator.part(row), [], None
        for memory in (simulator.episode_bytes(), *reversed(self._steps)):
            episode = View(Episode, memory[row : row + 1], like=part.template)
            panel, step_s = episode.panel, part.site.scenario.step_s
            mark, tick = (episode.scenario.item(), panel.key.item()), panel.tick.item()
            if later and (mark != later[0] or tick > later[1]):
                break
            later, seen = (mark, tick), panel.detectors
            counts = np.vstack([seen.departed_cars, seen.departed_motorcycles, seen.buses_out])
            lights = panel.lights.state[0], panel.lights.since[0] * step_s
            found.append(Passages(tick * step_s, counts, *lights))
        return found[::-1]
