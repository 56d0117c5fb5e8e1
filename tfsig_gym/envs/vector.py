"""The native vector env: all rows in one compiled call."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from tfsig_gym.compiled import Floats
from tfsig_gym.engine.recording import SignalChange
from tfsig_gym.engine.simulator import Snapshot
from tfsig_gym.engine.threads import usable_cores
from tfsig_gym.envs.base import (
    RENDER_FPS,
    RENDER_MODES,
    SimulatorEnv,
    check_render_mode,
    check_seed,
)
from tfsig_gym.envs.idle_rows import Unterminated
from tfsig_gym.envs.several import settings_for, simulator_for
from tfsig_gym.errors import KeywordError
from tfsig_gym.registry import setting_class

__all__ = ["SignalVectorEnv"]

Observations = NDArray[np.float32]
Flags = NDArray[np.bool_]

_LANES_PER_THREAD = 1024  # with less work than this, waking a thread costs more than it saves
# How `call` finds a row's own: under another name, by index, or from the row's number.
_SINGLE = {"observation_space": "single_observation_space", "action_space": "single_action_space"}
_ONE_A_ROW = ("action_masks", "metrics", "time_s", "render", "snapshot")
_OF_A_ROW: dict[str, Callable[[Any, int], Any]] = {
    "setting": lambda env, row: env.setting_of(row),
    "site": lambda env, row: env.setting_of(row).site,
    "scenario": lambda env, row: env.setting_of(row).site.scenario,
    "signal_log": lambda env, row: env.signal_log(row),
    "frames": lambda env, row: list(env.simulator.recording(row).frames),
}


class SignalVectorEnv(SimulatorEnv, VectorEnv[Observations, Any, Any]):
    """Row i equals the single env seeded with seed + i, across resets too.

    Rows end after different numbers of steps. With `autoreset_mode="Disabled"` a row that has
    ended idles, with reward 0 and `truncated` true, until `reset`. `threads` defaults to as many
    as the batch can keep busy; results do not depend on it.
    """

    metadata = {  # noqa: RUF012
        "render_modes": RENDER_MODES,
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        setting: str,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        check_render_mode(render_mode)
        for name, count in (("num_envs", num_envs), ("threads", 1 if threads is None else threads)):
            if not isinstance(count, int | np.integer) or count < 1:
                raise KeywordError(f"{name}={count!r}: give a positive integer")
        modes = {key: mode for mode in AutoresetMode for key in (mode, mode.value)}
        if autoreset_mode not in modes:
            names = ", ".join(mode.value for mode in AutoresetMode)
            raise KeywordError(f"autoreset_mode={autoreset_mode!r}: give one of {names}")
        self.autoreset_mode, self.num_envs = modes[autoreset_mode], int(num_envs)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        made = settings_for(setting_class(setting), keywords)
        if threads is None:
            busy = num_envs * len(made[0].site.lanes) // _LANES_PER_THREAD
            threads = min(usable_cores(), max(1, busy) if made[0].in_memory else num_envs)
        autoreset = self.autoreset_mode == AutoresetMode.NEXT_STEP
        super().__init__(made, simulator_for(made, self.num_envs, threads, autoreset), render_mode)
        self.single_observation_space = self.setting.observation_space()
        self._notes: dict[str, list[Any]] = {}
        self.single_action_space = self._actions.space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observations, dict[str, Any]]:
        """`options["reset_mask"]` picks the rows to reset.

        The options `demand_scale` and `scenario` hold for these episodes alone. They, and `seed`,
        may be one for each row.
        """
        if isinstance(seed, Sequence | np.ndarray):
            seeds = [check_seed(own) for own in seed]
            if len(seeds) != self.num_envs:
                raise KeywordError(f"seed: {len(seeds)} seeds for {self.num_envs} envs")
        else:
            first = check_seed(seed)
            seeds = [None if first is None else first + row for row in range(self.num_envs)]
        chosen = options.get("reset_mask") if isinstance(options, Mapping) else None
        if chosen is not None:
            chosen = np.asarray(chosen)
            if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
                raise KeywordError(f"reset_mask must be {self.num_envs} booleans")
            if not chosen.all():
                self._require_reset("a partial reset")
        self._take_options(options, ("reset_mask",))
        super().reset(seed=seeds[0])
        self.simulator.reset(seeds, chosen)
        return self.simulator.observations.copy(), {}

    def step(self, actions: Any) -> tuple[Observations, Floats, Flags, Flags, dict[str, Any]]:
        simulator = self.simulator
        self._require_reset("step")
        self._actions.write(actions, simulator.actions)
        was_over = simulator.over.copy()
        simulator.step()
        if self.render_mode:
            self._moved()
        rewards, truncated, infos = simulator.rewards.copy(), simulator.over != 0, {}
        if (ended := simulator.over > was_over).any():
            infos = self._infos(ended)
            if self.autoreset_mode == AutoresetMode.SAME_STEP:
                infos = self._restart(ended, infos)
        terminated = np.zeros(self.num_envs, bool)
        if self.autoreset_mode == AutoresetMode.DISABLED and was_over.any():
            terminated = Unterminated.beside(ended)
        return simulator.observations.copy(), rewards, terminated, truncated, infos

    def _infos(self, ended: Flags) -> dict[str, Any]:
        """The metrics of the rows that have just ended, with Gymnasium's masks."""
        rows = np.flatnonzero(ended)
        found = self.simulator.metrics(rows)
        values = np.full((len(found), self.num_envs), np.nan)
        values[:, rows] = list(found.values())
        masks = values == values if len(self.settings) > 1 else np.tile(ended, (len(found), 1))
        values[~masks] = 0
        metrics = dict(zip(found, values, strict=True))
        metrics.update(zip([f"_{name}" for name in found], masks, strict=True))
        return {"metrics": metrics, "_metrics": ended}

    def _restart(self, ended: Flags, infos: dict[str, Any]) -> dict[str, Any]:
        last = np.full(self.num_envs, None, object)
        for row in np.flatnonzero(ended):
            last[row] = self.simulator.observations[row].copy()
        self.simulator.reset([None] * self.num_envs, ended)
        masks = {"_final_obs": ended.copy(), "_final_info": ended.copy()}
        return {"final_obs": last, "final_info": infos, **masks}

    @property
    def time_s(self) -> Floats:
        """Each row's clock, from the start of the warm-up."""
        return self.simulator.times_s()

    def metrics(self) -> list[dict[str, float] | None]:
        """The metrics of each row that stands at the end of its episode, and None for others."""
        rows, several = np.flatnonzero(self.simulator.over), len(self.settings) > 1
        columns = {name: x.tolist() for name, x in self.simulator.metrics(rows).items()}
        found = {
            row: {name: x[i] for name, x in columns.items() if not (several and math.isnan(x[i]))}
            for i, row in enumerate(rows.tolist())
        }
        return [found.get(row) for row in range(self.num_envs)]

    def restore(self, snapshot: Snapshot) -> Observations:
        """Go back to a snapshot of as many rows, or of one for all; the observations."""
        self.simulator.restore(snapshot)
        return self.simulator.observations.copy()

    def signal_log(self, row: int = 0) -> list[SignalChange]:
        """A row's `(time_s, junction, group, state)` for each change. Needs `record=True`."""
        return self.simulator.recording(row).signal_log(self.setting_of(row).site)

    def call(self, name: str, *args: Any, **keywords: Any) -> tuple[Any, ...]:
        """What a method or an attribute of each row's single env would give."""
        rows = range(self.num_envs)
        if name in self._notes:
            return tuple(x(*args, **keywords) if callable(x) else x for x in self._notes[name])
        if name in ("reset", "step", "restore", "close"):
            raise KeywordError(f"{name} acts on all rows at once; call it on the vector env")
        if name in _OF_A_ROW:
            return tuple(_OF_A_ROW[name](self, row) for row in rows)
        found = getattr(self, _SINGLE.get(name, name))
        found = found(*args, **keywords) if callable(found) else found
        return tuple(
            found[row] if name in _ONE_A_ROW and found is not None else found for row in rows
        )

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Keep a value, or one for each row, for `get_attr`. The env's own cannot be changed."""
        if name in type(self.setting.keywords).model_fields or hasattr(self, name):
            advice = ", or as an option of reset" * (name in ("demand_scale", "scenario"))
            raise KeywordError(
                f"{name} cannot be set on a running batch; give it as a keyword{advice}"
            )
        each = list(values) if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(each) != self.num_envs:
            raise KeywordError(f"{name}: {len(each)} values for {self.num_envs} envs")
        self._notes[name] = each

    def render(self) -> Any:
        """A picture of every row, or for "human" a window on the first."""
        if self.render_mode == "rgb_array":
            return tuple(self._draw(row) for row in range(self.num_envs))
        return self._draw(0) if self.render_mode else None

    def close_extras(self, **kwargs: Any) -> None:
        self._release()
