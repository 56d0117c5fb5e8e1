"""What the single and the vector env have in common."""

import contextlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike, NDArray

from tfsig_gym.engine.simulator import Simulator, Snapshot
from tfsig_gym.engine.trail import Trail
from tfsig_gym.envs.setting import Setting
from tfsig_gym.errors import KeywordError, suggestion
from tfsig_gym.features import Control, Feature
from tfsig_gym.scenario import Scenario, Site

RENDER_MODES = ["rgb_array", "human"]
RENDER_FPS = 10


class SimulatorEnv:
    """The description of an env, and its state as a snapshot.

    Attributes:
        settings: one for each scenario that it was given.
    """

    def __init__(
        self, setting: Setting | list[Setting], simulator: Simulator, render_mode: str | None
    ) -> None:
        self.settings = setting if isinstance(setting, list) else [setting]
        self.simulator = simulator
        self.render_mode = render_mode
        self._actions = self.setting.make_actions()
        self._viewers: dict[int, Any] = {}
        self._trail = Trail()

    @property
    def setting(self) -> Setting:
        """Of the scenario that is running; in a vector env, in the first row."""
        return self.setting_of(0)

    def setting_of(self, row: int) -> Setting:
        return self.settings[self.simulator.running[row]]

    @property
    def features(self) -> tuple[Feature, ...]:
        """The name, unit and scale of each element of the observation."""
        return self.setting.features

    @property
    def control(self) -> Control:
        """What an action sets."""
        return self.setting.control

    @property
    def state_models(self) -> Mapping[int, tuple[str, ...]]:
        """The features that the paper's controller reads, as model 1, and its other choices."""
        return self.setting.state_models

    @property
    def site(self) -> Site:
        return self.setting.site

    @property
    def scenario(self) -> Scenario:
        return self.setting.site.scenario

    def to_action(self, box: ArrayLike) -> NDArray[Any]:
        """The actions of this env's space that are nearest to points of the Box, [..., slot]."""
        return self._actions.from_box(box)

    def snapshot(self) -> Snapshot:
        """The whole state, from which `restore` goes on exactly as this env would."""
        self._require_reset("snapshot")
        return self.simulator.snapshot()

    def _take_options(self, options: Any, others: tuple[str, ...] = ()) -> None:
        """Set the demand and scenario of the next episodes. `others` are the caller's options."""
        if options is None:
            return
        if not isinstance(options, Mapping):
            raise KeywordError(f"options={options!r}: give a dict, such as {{'demand_scale': 1.2}}")
        names, demand = self.setting.factor_names, self.simulator.given_demand.copy()
        if any(x.factor_names != names for x in self.settings):
            names = names[:1]
        scenarios, others = self.simulator.given_scenarios.copy(), (*others, "scenario")
        for name, value in options.items():
            if name in names and value is not None:
                demand[:, names.index(name)] = _factors(name, value, len(demand))
            elif name == "scenario" and value is not None:
                scenarios[:] = self._places(value)
            elif name not in (*names, *others):
                advice = suggestion(str(name), [*names, *others])
                warnings.warn(f"reset ignores the option {name!r}; {advice}", stacklevel=3)
        self.simulator.given_demand[:], self.simulator.given_scenarios[:] = demand, scenarios

    def _places(self, given: Any) -> list[int]:
        """In `settings`, of scenarios that are given by name or by place: one, or one a row."""
        names = [x.site.scenario.name for x in self.settings]
        each = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
        places = [names.index(x) if isinstance(x, str) and names.count(x) == 1 else x for x in each]
        known = all(isinstance(x, int | np.integer) and 0 <= x < len(names) for x in places)
        if not known or len(places) not in (1, self.simulator.size):
            raise KeywordError(
                f"the reset option scenario={given!r}: give the name or the place, from 0 to "
                f"{len(names) - 1}, of a scenario that the env was made with; or one for each env"
            )
        return places

    def _require_reset(self, method: str) -> None:
        if not self.simulator.started:
            raise ResetNeeded(f"call reset() before {method}()")

    def _draw(self, row: int) -> NDArray[np.uint8] | None:
        self._require_reset("render")
        running = int(self.simulator.running[row])
        if running not in self._viewers:
            from tfsig_gym.render import Viewer

            if window := self.render_mode == "human":
                self._close_viewers()
            self._viewers[running] = Viewer(self.settings[running].site, window=window)
        frame, past = self.simulator.frame(row), self._trail.passages(self.simulator, row)
        picture: NDArray[np.uint8] | None = self._viewers[running].show(frame, past)
        return picture

    def _moved(self) -> None:
        """After a step or a reset, if there is a `render_mode`."""
        self._trail.note(self.simulator)
        if self.render_mode == "human":
            self.render()

    def render(self) -> Any:
        return self._draw(0) if self.render_mode else None

    def _release(self) -> None:
        self.simulator.close()
        self._close_viewers()

    def _close_viewers(self) -> None:
        while self._viewers:
            self._viewers.popitem()[1].close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewers": {}, "_trail": Trail()}


def _factors(name: str, value: Any, rows: int) -> NDArray[np.float64]:
    with contextlib.suppress(ValueError):  # of a ragged list
        given = np.asarray(value)
        numbers = given.dtype.kind in "fiu" and given.shape in ((), (rows,))
        if numbers and ((given >= 0) & (given <= 100)).all():
            return given.astype(np.float64)
    each = f", or one for each of the {rows} envs" * (rows > 1)
    raise KeywordError(f"the reset option {name}={value!r}: give a number from 0 to 100{each}")


def check_render_mode(render_mode: str | None) -> None:
    if render_mode is not None and render_mode not in RENDER_MODES:
        raise KeywordError(f"render_mode={render_mode!r}: give one of {RENDER_MODES} or None")


def check_seed(seed: Any) -> int | None:
    if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
        raise KeywordError(f"seed={seed!r}: give a non-negative integer or None")
    return None if seed is None else int(seed)
