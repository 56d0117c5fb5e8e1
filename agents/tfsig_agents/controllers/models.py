"""A trained model as a controller, behind the same wrappers and statistics as in its training."""

import copy
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from tfsig_agents.controllers.base import ControllerError
from tfsig_agents.controllers.user_modules import Reference
from tfsig_agents.controllers.user_policy import user_controller
from tfsig_agents.task import Controller, Task
from tfsig_agents.wrapping import Witness
from tfsig_gym.envs.network import Network
from tfsig_gym.errors import TFSigError
from tfsig_gym.files import user_path

if TYPE_CHECKING:
    from tfsig_agents.sb3.normalising import Traces
    from tfsig_agents.sb3.stacks import Stack

_KINDS = {gym.spaces.Box: "continuous", gym.spaces.Discrete: "discrete"}


@dataclass(frozen=True)
class TrainedModel:
    """A model, with what lay between it and the env in its training.

    Attributes:
        source: an SB3 zip, a torch file, `file.py:object`, a model, or any other code that acts.
        wrapper: a function from an env to the wrapped env, or its `module:callable`. It may use
            `VecEnv` wrappers too. A live model needs none: it has its own.
        vecnormalize: the file that `VecNormalize.save` wrote, or False if there is none. By default
            the statistics are a live model's own, or are looked for beside the file.
        per_junction: whether it acts on one row of `junction_vec_env`, at every junction. A model's
            spaces tell that; code of your own must say so.
    """

    source: Any
    wrapper: Any = None
    vecnormalize: Any = None
    per_junction: bool | None = None
    #: Where `source` is the policy of a live model: that model's wrappers, and its `Traces`.
    live: "tuple[Stack, Traces] | None" = field(default=None, repr=False)

    def located(self) -> "TrainedModel":
        """The same from any folder."""
        wrapper, given = self.wrapper, self.vecnormalize
        if isinstance(wrapper, str):
            if not wrapper.rpartition(":")[0]:
                raise ControllerError(
                    f"the wrapper {wrapper!r}: give module:callable or file.py:callable"
                )
            wrapper = Reference(wrapper, Path.cwd())
        if isinstance(given, str | os.PathLike):
            given = False if str(given).lower() == "none" else user_path(given).absolute()
        return replace(self, wrapper=wrapper, vecnormalize=given)

    def detached(self) -> "TrainedModel":
        """A live model as its policy and a copy of its wrappers, without its env and buffers."""
        if self.live or (model := live_model(self.source)) is None:
            return self
        from tfsig_agents.sb3 import LoadedModel
        from tfsig_agents.sb3.normalising import Traces
        from tfsig_agents.sb3.stacks import Stack

        env = None if self.wrapper else getattr(model, "env", None)
        stack = Stack.of(env)
        if not isinstance(model, LoadedModel):
            return replace(
                self, source=getattr(model, "policy", model), live=(stack, Traces.in_model(model))
            )
        stack = stack.with_statistics(model.statistics) if model.statistics else stack
        return replace(self, source=model.policy, live=(stack, model.traces))


def live_model(found: Any) -> Any:
    """The model or policy of Stable-Baselines3 that this is, or is the `predict` of; or None."""
    if "stable_baselines3" not in sys.modules:
        return None
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    from tfsig_agents.sb3 import LoadedModel

    if inspect.ismethod(found) and found.__name__ == "predict":
        found = found.__self__
    return found if isinstance(found, BaseAlgorithm | BasePolicy | LoadedModel) else None


def is_network(found: Any) -> bool:
    """Whether it is a torch module that takes observations and nothing else."""
    torch = sys.modules.get("torch")
    if not (torch and isinstance(found, torch.nn.Module)) or hasattr(found, "predict"):
        return False
    if isinstance(found, torch.jit.ScriptModule | torch.fx.GraphModule):
        return True
    names = inspect.signature(found.forward).parameters.keys()
    return not (hasattr(found, "reset") or names & {"features", "env", "seed", "action_masks"})


def model_controller(model: TrainedModel, task: Task) -> Controller:
    """Raises if the model cannot be run as it was trained."""
    from tfsig_agents.sb3.stacks import describe

    if isinstance(model.source, Reference):
        model = replace(model, source=model.source.load())
    model = model.located().detached()
    adapter, faults = _adapter(model), []
    for stack, keywords in _ways(model, adapter, task):
        with closing(task.make(Controller(keywords=keywords, start=_unused))) as env:
            try:
                wrapped = stack(Witness(env))
                policy = adapter.fit(wrapped)
            except TFSigError as error:
                faults.append(error)
                continue
        notes = ["at every junction" * (stack.stages is not None), getattr(policy, "reading", "")]
        notes.append(_under(describe(wrapped), stack))
        return Controller(
            keywords=keywords,
            note="; ".join(filter(None, notes)),
            start=user_controller(policy).start,
            wrap=None if stack.bare else stack,
        )
    raise faults[0]


@dataclass(frozen=True)
class _Adapter:
    """One form of model. `fit` gives what acts in an env, or raises if the spaces differ."""

    fit: Callable[[Any], Any]
    kind: str | None = None  # of its actions
    traces: "Traces | None" = None
    name: str = "the model"
    choices: int = 0  # of its actions, if they are `Discrete`


def _adapter(model: TrainedModel) -> _Adapter:
    from tfsig_agents.networks import NetworkPolicy, load_network
    from tfsig_agents.sb3 import SharedDQNPolicy, SharedPolicy
    from tfsig_agents.sb3.archive import Archive, Outline
    from tfsig_agents.sb3.loading import check_spaces, rebuilt
    from tfsig_agents.sb3.normalising import Traces

    source = model.source
    if isinstance(source, Path) and source.suffix.lower() == ".zip":
        archive = Archive(source)
        actions, traces = archive.outline("action_space"), Traces.in_zip(archive)
        return _Adapter(
            lambda env: rebuilt(archive, env).policy,
            actions.actions,
            traces,
            str(source),
            actions.choices,
        )
    if isinstance(source, Path) or is_network(source):
        module = load_network(source) if isinstance(source, Path) else _for_use(source)
        return _Adapter(lambda env: NetworkPolicy(module, env, batched=_has_rows(env)))
    if model.live is None:
        return _Adapter(
            lambda env: _row_by_row(source) if _has_rows(env) else source, kind_of(source)
        )
    outlines = Outline.of(source.observation_space), Outline.of(source.action_space)

    def checked(env: Any) -> Any:
        if _has_rows(env) and isinstance(source, SharedPolicy | SharedDQNPolicy):
            return _resized(source, env)
        check_spaces("the model", *outlines, env)
        return source

    return _Adapter(checked, outlines[1].actions, model.live[1], choices=outlines[1].choices)


def _has_rows(env: Any) -> bool:
    return bool(env.has_wrapper_attr("junction_rows"))


def _resized(policy: Any, env: Any) -> Any:
    from tfsig_agents.sb3.loading import spaces_of

    policy = copy.copy(policy)
    policy.observation_space, policy.action_space = spaces_of(env)
    return policy


def _row_by_row(agent: Any) -> Any:
    """A function gets one junction's observation, and its `action_masks` if it asks for them."""
    if hasattr(agent, "predict"):
        return agent
    if inspect.isclass(agent):
        raise ControllerError(
            "give a function or an object with predict, which all junctions share"
        )
    masked = "action_masks" in inspect.signature(agent).parameters

    def act(observations: Any, action_masks: Any) -> list[Any]:
        rows = zip(observations, action_masks, strict=True)
        return [agent(x, action_masks=mask) if masked else agent(x) for x, mask in rows]

    return act


def _ways(
    model: TrainedModel, adapter: _Adapter, task: Task
) -> list[tuple["Stack", dict[str, str]]]:
    """The wrappers and env keywords to try, the likeliest first."""
    stack = _stack(model, adapter, task)
    whole = [(stack, keywords) for keywords in _keywords(task, stack, adapter.kind)]
    if not isinstance(task.setting, Network):
        if model.per_junction:
            raise ControllerError(f"{task.env_id} has no rows of junctions; leave out per_junction")
        return whole
    keywords = {**whole[0][1], "actions": "continuous"}
    by_row = [(replace(stack, stages=adapter.choices), keywords)]
    if model.per_junction is not None:
        return by_row if model.per_junction else whole
    return by_row + whole if adapter.choices and task.setting.stages[1:] else whole + by_row


def _for_use(module: Any) -> Any:
    """Without dropout and the like. The caller's module stays in its own mode."""
    import torch

    return module if isinstance(module, torch.fx.GraphModule) else copy.deepcopy(module).eval()


def _stack(model: TrainedModel, adapter: _Adapter, task: Task) -> "Stack":
    from tfsig_agents.sb3.archive import Outline
    from tfsig_agents.sb3.normalising import Statistics, Traces, statistics_for
    from tfsig_agents.sb3.stacks import Stack

    path = model.source if isinstance(model.source, Path) and adapter.traces else None
    stack = model.live[0] if model.live else Stack()
    if model.wrapper is not None:
        wrapper = model.wrapper.load() if isinstance(model.wrapper, Reference) else model.wrapper
        if not callable(wrapper):
            raise ControllerError(
                f"the wrapper is a {type(wrapper).__name__}; give a function of the env"
            )
        stack = replace(stack, wrapper=wrapper)
    elif path:
        stack = Stack(layers=_zoo_frames(path))
    has_own = any(isinstance(x, Statistics) for x in stack.layers) or _normalises(stack, task)
    if model.vecnormalize is None and has_own:
        return stack
    traces = adapter.traces or Traces(Outline(""))
    return stack.with_statistics(statistics_for(adapter.name, traces, path, model.vecnormalize))


def _zoo_frames(path: Path) -> tuple[int, ...]:
    from tfsig_agents.sb3.zoo import zoo_config

    config = {key: x for key, x in zoo_config(path).items() if x not in ("null", "", [])}
    if used := [f"{x}: {config[x]}" for x in ("env_wrapper", "vec_env_wrapper") if x in config]:
        raise ControllerError(
            f"{path}: RL Zoo trained it with {used[0][:200]}; give a function that wraps an env in "
            "the same way, frame_stack included, as --wrapper module:callable"
        )
    frames = str(config.get("frame_stack", ""))
    return (int(frames),) if frames.isdigit() else ()


def _normalises(stack: "Stack", task: Task) -> bool:
    """Whether the wrappers bring statistics of their own."""
    from tfsig_agents.sb3.stacks import normalises

    if not (stack.wrapper or stack.copied):
        return False
    with closing(task.make(Controller(keywords=dict(stack.keywords), start=_unused))) as env:
        try:
            return normalises(stack(Witness(env)))
        except TFSigError:  # it is raised again where the wrappers are really used
            return False


def _keywords(task: Task, stack: "Stack", kind: str | None) -> list[dict[str, str]]:
    """The env keywords to try, the likeliest first. A wrapper may show a model its rewards."""
    own = {"reward": "centred"} if stack.wrapper else dict(stack.keywords)
    own = {name: value for name, value in own.items() if not task.keywords.get(name)}
    first = own.pop("actions", kind)
    kinds = [first] if first and not stack.wrapper else [first, *_KINDS.values()]
    options = [own | space_keywords(x, task) for x in kinds]
    return [x for place, x in enumerate(options) if x not in options[:place]]


def kind_of(agent: Any) -> str | None:
    return _KINDS.get(type(getattr(agent, "action_space", None)))


def space_keywords(kind: str | None, task: Task) -> dict[str, str]:
    """A model gets the kind of action space that it was trained on, unless the task names one."""
    is_box = isinstance(task.setting.make_actions().space, gym.spaces.Box)
    if kind is None or task.keywords.get("actions") or is_box == (kind == "continuous"):
        return {}
    return {"actions": kind}


def _under(wrappers: list[str], stack: "Stack") -> str:
    files = [f" with {x.source}" for x in stack.layers if not isinstance(x, int) and x.source]
    names = [name + "".join(files) * (name == "VecNormalize") for name in wrappers[1:]]
    return f"under {', '.join(names)}" if names else ""


def _unused(env: Any, seed: int) -> Any:
    """As `start`, it makes `Task.make` give the env's own action space."""
