"""The Gymnasium env."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from tfsig_gym.engine.recording import SignalChange
from tfsig_gym.engine.simulator import Snapshot
from tfsig_gym.envs.base import (
    RENDER_FPS,
    RENDER_MODES,
    SimulatorEnv,
    check_render_mode,
    check_seed,
)
from tfsig_gym.envs.several import settings_for, simulator_for
from tfsig_gym.frames import Frame
from tfsig_gym.registry import setting_class

__all__ = ["SignalEnv"]

Observation = NDArray[np.float32]


class SignalEnv(SimulatorEnv, gymnasium.Env[Observation, Any]):
    """One episode at a time of a setting, whose class documents the spaces and the reward."""

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012

    def __init__(self, setting: str, render_mode: str | None = None, **keywords: Any) -> None:
        check_render_mode(render_mode)
        made = settings_for(setting_class(setting), keywords)
        super().__init__(made, simulator_for(made, 1), render_mode)
        self.observation_space = self.setting.observation_space()
        self.action_space = self._actions.space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """The options `demand_scale` and `scenario` hold for this episode alone."""
        seed = check_seed(seed)
        self._take_options(options)
        super().reset(seed=seed)
        self.simulator.reset([seed])
        if self.render_mode:
            self._moved()
        return self.simulator.observations[0].copy(), {}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        simulator = self.simulator
        if not simulator.started or simulator.over.item():
            self._require_reset("step")
            raise ResetNeeded("the episode has ended; call reset() before step()")
        self._actions.write(action, simulator.actions[0])
        simulator.step()
        if self.render_mode:
            self._moved()
        observation, reward = simulator.observations[0].copy(), simulator.rewards.item()
        if not simulator.over.item():
            return observation, reward, False, False, {}
        metrics = {name: float(x[0]) for name, x in simulator.metrics(np.arange(1)).items()}
        return observation, reward, False, True, {"metrics": metrics}

    @property
    def time_s(self) -> float:
        """The clock, from the start of the warm-up."""
        return float(self.simulator.times_s()[0])

    def restore(self, snapshot: Snapshot) -> Observation:
        """Go back to a snapshot; its observation."""
        self.simulator.restore(snapshot)
        observation: Observation = self.simulator.observations[0].copy()
        return observation

    def signal_log(self) -> list[SignalChange]:
        """`(time_s, junction, group, state)` for each change, from time 0. Needs `record=True`."""
        return self.simulator.recording(0).signal_log(self.site)

    def frames(self) -> list[Frame]:
        """The traffic at every time step so far. Needs `record=True`."""
        return list(self.simulator.recording(0).frames)

    def close(self) -> None:
        self._release()
