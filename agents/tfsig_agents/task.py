"""A task, which is an env with its keywords, and running episodes of it under a controller."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from numpy.typing import NDArray

from tfsig_agents.env_names import spec_of
from tfsig_agents.wrapping import Witness
from tfsig_gym.digests import code_digest, content_digest, file_digest, is_users
from tfsig_gym.envs.setting import Setting
from tfsig_gym.envs.single import SignalEnv
from tfsig_gym.envs.vector import SignalVectorEnv
from tfsig_gym.errors import TFSigError
from tfsig_gym.files import user_path
from tfsig_gym.registry import default_keywords, make_setting, setting_class
from tfsig_gym.scenario import Scenario, Site, load_site
from tfsig_gym.scenario.load import is_shipped, scenarios_in, variants
from tfsig_gym.sumo.configured import is_sumo_network

__all__ = ["Act", "Controller", "Start", "Task"]

#: From observations as [row, feature] to points of the Box as [row, slot].
Act = Callable[[NDArray[np.float32]], NDArray[Any]]
#: From a single env that has just been reset, and its seed, to a function from one observation to
#: one action of that env's space.
Start = Callable[[SignalEnv, int], Callable[[NDArray[np.float32]], Any]]


@dataclass(frozen=True)
class Controller:
    """A function that acts on a batch, or env `keywords` that hold a program, or both.

    A controller that must see one episode at a time has `start` in place of `act`. With `wrap`,
    that gets the wrapped env, and acts through it.
    """

    act: Act | None = None
    keywords: Mapping[str, Any] = field(default_factory=dict)
    #: What tuning chose, in words.
    note: str = ""
    start: Start | None = None
    wrap: Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]] | None = None


@dataclass(frozen=True)
class Task:
    """An env id with its keywords.

    Attributes:
        contents: what `loaded` has read, by keyword. Envs get these in place of the files' names.
    """

    env_id: str
    keywords: Mapping[str, Any] = field(default_factory=dict)
    contents: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def changed(self, **keywords: Any) -> "Task":
        contents = {name: x for name, x in self.contents.items() if name not in keywords}
        return Task(self.env_id, {**self.keywords, **keywords}, contents)

    @cached_property
    def parts(self) -> list["Task"]:
        """A task for each scenario, if it has a list of them or of routes; or else itself."""
        changes, read = variants(self.keywords), variants(self.arguments)
        if changes is None or read is None:
            return [self]
        return [
            Task(self.env_id, {**self.keywords, **own}, {**self.contents, **contents})
            for own, contents in zip(changes, read, strict=True)
        ]

    def loaded(self) -> "Task":
        """The task with its files read, so that it means the same later on and on any worker.

        SUMO reads a user's network itself, so that is only found from any folder.
        """
        cls, contents = self._setting_class, dict(self.contents)
        if cls is None:
            return self
        given = default_keywords(self.env_id.rpartition(":")[2]) | self.arguments
        scenario, counts = given.get("scenario"), given.get("counts")
        if given.get("routes"):
            contents["routes"] = _absolute(given["routes"])
        if several := scenarios_in(scenario):
            parts = (Task(self.env_id, {"scenario": x}).loaded() for x in several)
            contents["scenario"] = [part.arguments["scenario"] for part in parts]
        elif is_sumo_network(scenario):
            contents["scenario"] = os.fspath(user_path(str(scenario)).absolute())
        elif not is_users(cls.load_site.__module__):
            usual = given.get("default_scenario") or cls.default_scenario
            contents["scenario"] = load_site(usual if scenario is None else scenario)
        if isinstance(counts, str | os.PathLike):
            from tfsig_gym.scenario.counts import read_counts

            contents["counts"] = read_counts(counts)
        return Task(self.env_id, self.keywords, contents)

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that its envs are made with."""
        return {**self.keywords, **self.contents}

    @cached_property
    def digest(self) -> str:
        """Of all that defines the env: its code, its keywords, and the files that they name."""
        if self.parts[0] is not self:
            return content_digest([part.digest for part in self.parts])
        arguments = default_keywords(self.env_id) | self.loaded().arguments
        scenario = arguments.get("scenario")
        if is_sumo_network(scenario):
            from tfsig_gym.sumo.configured.config import configuration_of

            arguments["scenario"] = scenario, configuration_of(arguments).digest()
        elif isinstance(scenario, Site | Scenario):
            own = scenario.scenario if isinstance(scenario, Site) else scenario
            arguments["scenario"] = own.name, own.digest()
        files = [file_digest(x) for x in arguments.values() if isinstance(x, str | os.PathLike)]
        return content_digest(self.env_id, self._code, sorted(arguments.items()), files)

    @property
    def users_code(self) -> str | None:
        """A digest of the user's own setting and of functions among the keywords, if any."""
        given = [self._setting_class, *(x for _, x in sorted(self.keywords.items()))]
        own = [x for x in given if callable(x) and is_users(getattr(x, "__module__", "__main__"))]
        return code_digest(*own) if own else None

    @cached_property
    def setting(self) -> Setting:
        """With a list of scenarios, the first's."""
        self._checked_arguments()
        return make_setting(self.env_id, **self.parts[0].arguments)

    @property
    def on_sumo(self) -> bool:
        """Whether each row of a vector env is a SUMO process."""
        scenario = self.parts[0].keywords.get("scenario")
        usual = "sumo" if is_sumo_network(scenario) else None
        return bool(self.keywords.get("backend", usual) == "sumo")

    @property
    def scores_stages(self) -> bool:
        """Whether one policy can serve every junction of any of its networks."""
        return self._setting_class is not None and self.setting.per_junction

    @property
    def is_own_site(self) -> bool:
        """Whether it runs one scenario that is the user's, or the user's counts."""
        if self._setting_class is None or self.parts[1:]:
            return False
        return self.keywords.get("counts") is not None or not is_shipped(
            self.setting.site.scenario.name
        )

    def reader(self, name: str) -> Callable[[NDArray[np.float32]], NDArray[np.float64]]:
        """A function from observations to the physical values of one feature."""
        features = self.setting.features
        if name not in (names := [feature.name for feature in features]):
            raise TFSigError(f"the controller reads {name!r}, which this env does not observe")
        index = names.index(name)
        return lambda observations: observations[..., index].astype(float) * features[index].scale

    def make_vec(self, rows: int, **keywords: Any) -> SignalVectorEnv:
        """A batch that takes Box actions, pays the cost, and whose rows idle once they end."""
        fixed = {
            "actions": "continuous",
            "reward": "cost",
            "autoreset_mode": AutoresetMode.DISABLED,
        }
        merged = {**self._checked_arguments(), **fixed, **keywords}
        return cast(SignalVectorEnv, gym.make_vec(spec_of(self.env_id), rows, **merged))

    def make(self, controller: Controller, **keywords: Any) -> SignalEnv:
        """A single env for `play`, with the program and action space that `controller` needs."""
        own = {} if controller.start else {"actions": "continuous"}
        merged = {"reward": "cost", **self._checked_arguments(), **own, **controller.keywords}
        env = gym.make(spec_of(self.env_id), **merged | keywords).unwrapped
        assert isinstance(env, SignalEnv)
        return env

    @staticmethod
    def play(
        controller: Controller, env: SignalEnv, seed: int, options: dict[str, Any] | None = None
    ) -> Iterator[dict[str, Any]]:
        """Reset an env from `make`, and yield the info of each step; the last holds the metrics."""
        if controller.wrap:
            yield from _play_wrapped(controller, Witness(env, seed, options), seed)
            return
        observation, _ = env.reset(seed=seed, options=options)
        decide = controller.start(env, seed) if controller.start else None
        action, ended = np.zeros(env.control.slots), False
        while not ended:
            if decide:
                action = decide(observation)
            elif controller.act:
                action = controller.act(observation[None])[0]
            observation, _, _, ended, info = env.step(action)
            yield info

    def run(
        self,
        controller: Controller,
        seeds: Sequence[int],
        demand: Mapping[str, Sequence[float]] | None = None,
    ) -> list[dict[str, float]]:
        """The metrics of one episode for each seed, in one batch unless it has `start`.

        `demand` holds reset options, with a value for each seed.
        """
        if controller.start:
            options = [
                {name: x[k] for name, x in (demand or {}).items()} for k in range(len(seeds))
            ]
            with closing(self.make(controller)) as one:
                return [
                    [*self.play(controller, one, *x)][-1]["metrics"]
                    for x in zip(seeds, options, strict=True)
                ]
        env = self.make_vec(len(seeds), **controller.keywords)
        try:
            observations, _ = env.reset(seed=seeds, options=dict(demand or {}))
            idle, ended = np.zeros((len(seeds), env.control.slots)), np.zeros(1, bool)
            while not ended.all():
                actions = controller.act(observations) if controller.act else idle
                observations, _, _, ended, _ = env.step(actions)
            return [metrics for metrics in env.metrics() if metrics]
        finally:
            env.close()

    @property
    def _setting_class(self) -> type[Setting] | None:
        """None for a vector env that is not built on a `Setting`, which trainers also take."""
        spec = gym.registry.get(self.env_id.rpartition(":")[2])
        return setting_class(spec.id) if spec and "setting" in spec.kwargs else None

    @cached_property
    def _code(self) -> str:
        return code_digest(self._setting_class)

    def _checked_arguments(self) -> dict[str, Any]:
        sent = vars(self).pop("_sent_code", None)
        if sent and self._setting_class and sent != self._code:
            vars(self)["_sent_code"] = sent
            raise TFSigError(
                f"{self.env_id}: a worker has other code for this env than the process that sent "
                "the work; restart whichever is older, with the same files on both"
            )
        return self.arguments

    def __getstate__(self) -> dict[str, Any]:
        """A worker builds its own setting, and checks that its code for that is the same."""
        state = {
            name: x for name, x in vars(self).items() if name not in ("setting", "parts", "_code")
        }
        return {"_sent_code": self._setting_class and self._code} | state


def _absolute(routes: Any) -> Any:
    if isinstance(routes, list | tuple):
        return [_absolute(each) for each in routes]
    return ",".join(str(user_path(name.strip()).absolute()) for name in str(routes).split(","))


def _play_wrapped(controller: Controller, witness: Witness, seed: int) -> Iterator[dict[str, Any]]:
    assert controller.wrap
    assert controller.start
    wrapped: Any = controller.wrap(witness)
    observation, _ = wrapped.reset(seed=seed)
    decide, witness.running = controller.start(wrapped, seed), True
    while witness.final_info is None:
        observation, *_ = wrapped.step(decide(observation))
        yield witness.final_info or {}
