"""The statistics of `VecNormalize`: whether a model needs them, and where they lie."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from tfsig_agents.sb3.archive import Archive, ModelError, Outline
from tfsig_agents.sb3.pickles import attributes, numbers, read_pickle
from tfsig_gym.errors import warn
from tfsig_gym.files import read_bytes, user_path

_MAX_BYTES = 2**26
_MOST_FILES = 200  # that are tried beside a zip


@dataclass(frozen=True)
class Statistics:
    """What `VecNormalize` does to observations. With no `mean` it changed only the rewards.

    Attributes:
        last: the raw observations that it saw last, which tell which model it was saved with.
    """

    mean: Any = None
    variance: Any = None
    clip: float = 10.0
    epsilon: float = 1e-8
    last: Any = field(default=None, repr=False)
    source: str = ""

    @classmethod
    def of(cls, env: VecNormalize) -> Self:
        if not env.norm_obs:
            return cls()
        own: Any = env.obs_rms
        return cls(own.mean.copy(), own.var.copy(), env.clip_obs, env.epsilon)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """From the file of `VecNormalize.save`, none of which is run."""
        try:
            saved = attributes(read_pickle(read_bytes(user_path(path), _MAX_BYTES, ModelError)))
        except ModelError:
            raise
        except ValueError:
            saved = {}
        last, own = numbers(saved.get("old_obs")), attributes(saved.get("obs_rms"))
        if saved.get("norm_obs") is False:
            return cls(last=last, source=Path(path).name)
        values = own.get("mean"), own.get("var"), saved.get("clip_obs"), saved.get("epsilon")
        mean, variance, clip, epsilon = found = [numbers(x) for x in values]
        whole = all(x is not None and not np.isnan(x).any() for x in found)
        if not whole or mean.shape != variance.shape or clip.ndim or (variance < 0).any():
            raise ModelError(f"{path}: is damaged, or is not a file that VecNormalize.save wrote")
        return cls(mean, variance, float(clip), float(epsilon), last, Path(path).name)

    def apply(self, observations: Any) -> Any:
        if self.mean is None:
            return observations
        scaled = (observations - self.mean) / np.sqrt(self.variance + self.epsilon)
        return np.clip(scaled, -self.clip, self.clip).astype(np.float32)

    def around(self, env: VecEnv) -> VecEnv:
        """The env under a `VecNormalize` with these statistics, which stay as they are."""
        if self.mean is None:
            return env
        wrapped: Any = VecNormalize(env, False, True, False, self.clip, epsilon=self.epsilon)
        wrapped.obs_rms.mean, wrapped.obs_rms.var = self.mean, self.variance
        return wrapped

    def gave(self, seen: Any) -> bool:
        """Whether it gave a model's last observations, which may have been stacked since."""
        if seen is None or self.last is None or self.last.ndim < 2 or len(self.last) != len(seen):
            return False
        own, seen = self.apply(self.last).reshape(len(seen), -1), seen.reshape(len(seen), -1)
        return own.size <= seen.size and np.allclose(own, seen[:, -own.shape[1] :], atol=1e-4)


@dataclass(frozen=True)
class Traces:
    """What its training left in a model.

    Attributes:
        seen: the last observations that it was given, if it has learned since it was loaded.
        raw: observations from before `VecNormalize`, if it was under one or is `off_policy`.
        ours: whether one of our trainers made it. Those normalise only rewards.
    """

    space: Outline
    seen: Any = None
    raw: Any = None
    off_policy: bool = False
    ours: bool = False

    @classmethod
    def in_zip(cls, archive: Archive) -> Self:
        seen, raw = (numbers(archive.value(x)) for x in ("_last_obs", "_last_original_obs"))
        keywords, space = archive.value("policy_kwargs"), archive.outline("observation_space")
        return cls(space, seen, raw, "buffer_size" in archive.data, _is_ours(keywords))

    @classmethod
    def in_model(cls, model: Any) -> Self:
        seen, raw = (getattr(model, x, None) for x in ("_last_obs", "_last_original_obs"))
        ours = _is_ours(getattr(model, "policy_kwargs", None))
        return cls(
            Outline.of(model.observation_space), seen, raw, hasattr(model, "buffer_size"), ours
        )

    @property
    def normalised(self) -> bool | None:
        """Whether its observations were; None if nothing tells."""
        under = None if self.off_policy else self.raw is not None and not self.ours
        if not isinstance(self.seen, np.ndarray) or self.space.low is None:
            return under or None
        low, high = self.space.low.min(), self.space.high.max()
        if self.seen.min() < low - 1e-6 or self.seen.max() > high + 1e-6:
            return True
        return under if low < 0 else False  # normalised, some would have been below 0


def _is_ours(policy_keywords: Any) -> bool:
    own = policy_keywords.get("optimizer_kwargs") if isinstance(policy_keywords, dict) else None
    return isinstance(own, dict) and own.get("fused") is True


def statistics_for(name: str, traces: Traces, path: Path | None, given: Any) -> Statistics:
    """Those that the model needs, or an error. `given` is a path, False for none, or None."""
    if given is False:
        return Statistics()
    if given is not None:
        if not isinstance(given, str | os.PathLike):
            raise ModelError("vecnormalize: give the file that VecNormalize.save wrote, or False")
        found = Statistics.read(given)
        if found.mean is not None and traces.normalised is False and not found.gave(traces.seen):
            raise ModelError(
                f"{name}: was trained on raw observations, so it takes no statistics; give them "
                "to another controller alone, as in --vecnormalize other.zip=FILE"
            )
        return found
    near = dict(_near(path, traces.normalised is not False)) if path else {}
    if exact := [found for found in near.values() if found.gave(traces.seen)]:
        return exact[0]
    if traces.normalised is False:
        return Statistics()
    if path and (chosen := _choose(path, traces, near)):
        return chosen
    if traces.normalised:
        unsure = f" ({next(iter(near))} may be another model's)" if near else ""
        raise ModelError(
            f"{name}: was trained under VecNormalize, and its statistics are missing{unsure}. Give "
            "the file of VecNormalize.save as --vecnormalize FILE, or --vecnormalize none if "
            "observations were not normalised; in Python, vecnormalize=FILE or False"
        )
    if (near or (traces.raw is not None and traces.seen is None)) and not traces.ours:
        warn(
            "nothing tells whether it was trained under VecNormalize, and it ran without; give "
            "--vecnormalize FILE or none; in Python, vecnormalize=FILE or False"
        )
    return Statistics()


def _near(path: Path, needed: bool) -> Iterator[tuple[Path, Statistics]]:
    """In the zip's folder and, as RL Zoo has them, one below."""
    for file in sorted([*path.parent.glob("*.pkl"), *path.parent.glob("*/vecnormalize.pkl")])[
        :_MOST_FILES
    ]:
        try:
            yield file, Statistics.read(file)
        except ModelError:
            if needed and (file in _named_for(path) or "normalize" in file.name.lower()):
                raise


def _named_for(path: Path) -> list[Path]:
    """The second is `CheckpointCallback`'s name, and the last RL Zoo's for its final model."""
    checkpoint = re.sub(r"_(\d+_steps)$", r"_vecnormalize_\1", path.stem)
    stems = f"{path.stem}_vecnormalize", checkpoint, f"{path.stem}_vec_normalize", path.stem
    return [*(path.with_name(f"{x}.pkl") for x in stems), path.with_suffix("") / "vecnormalize.pkl"]


def _choose(path: Path, traces: Traces, near: dict[Path, Statistics]) -> Statistics | None:
    """Those that are named after the model, or can be nobody else's."""
    if sure := [near[file] for file in _named_for(path) if file in near]:
        return sure[0]
    in_zoo = [x for x in near if x.parent != path.parent and x.with_name("config.yml").exists()]
    beside = [x for x in near if x.parent == path.parent]
    alone = [*path.parent.glob("*.zip")] == [path]
    if len(likely := in_zoo or beside * alone) != 1:
        return None
    if near[likely[0]].mean is not None and traces.seen is not None:
        warn(f"its statistics, {likely[0].name}, were saved at another moment of training")
    return near[likely[0]]
