"""A torch module as a policy: reading what its outputs mean, and its file."""

import copy
import io
import logging
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from numpy.typing import NDArray

from tfsig_agents.sb3.loading import spaces_of
from tfsig_gym.errors import TFSigError
from tfsig_gym.files import read_bytes

_MAX_BYTES = 2**30
_SAVING = 'torch.export.save(torch.export.export(module, (observations,)), "policy.pt2")'


class NetworkError(TFSigError):
    """A torch module or file that cannot serve as a policy."""


def load_network(path: Path) -> Any:
    """The module in a file of `torch.export.save` or `torch.jit.save`."""
    file = io.BytesIO(read_bytes(path, _MAX_BYTES, NetworkError))
    try:
        names = [x.partition("/")[2] or x for x in zipfile.ZipFile(file).namelist()]
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        names = ["data.pkl"] * file.getvalue().startswith(b"\x80\x02\x8a")  # torch's older format
    exported = {"archive_format", "serialized_exported_program.json"}.intersection(names)
    if not exported and "constants.pkl" not in names:
        if "data.pkl" not in names:
            raise NetworkError(f"{path}: is damaged, or is not a file that torch wrote")
        raise NetworkError(
            f"{path}: is from torch.save, so it holds a state dict or a pickle, and no network "
            "to run. Build the module and load the weights in a Python file, and give that as "
            f"file.py:module; or save it whole, with {_SAVING}"
        )
    file.seek(0)
    try:
        with _quiet():
            return (
                torch.export.load(file).module() if exported else torch.jit.load(file, "cpu").eval()
            )
    except Exception as cause:  # torch names no narrower class
        raise NetworkError(f"{path}: cannot be loaded by this torch ({_brief(cause)})") from None


def network_file(module: torch.nn.Module, observations: NDArray[np.float32]) -> bytes:
    """The content of a .pt2 file that acts as the module does on this batch of observations."""
    x, file = torch.tensor(observations), io.BytesIO()
    try:
        with _quiet():
            rows = torch.export.Dim.AUTO
            program = torch.export.export(module, (x,), dynamic_shapes=({0: rows},))
            for node in program.graph.nodes:  # a file that is shared should not name our folders
                node.meta.pop("stack_trace", None)
            torch.export.save(program, file)
            torch.testing.assert_close(_first(program.module()(x)), _first(module(x)))
    except Exception as cause:  # as above
        raise NetworkError(
            f"the module cannot be saved by torch.export ({_brief(cause)}); its forward must take "
            "a batch of observations, draw nothing at random, and not branch on their values"
        ) from None
    return file.getvalue()


class NetworkPolicy:
    """Gives a module's outputs as actions of an env's space.

    They may be the action itself, or a score for each discrete choice, of which the highest is
    taken. Of a tuple, the first is read.

    Attributes:
        reading: which of those it is, in words.
    """

    def __init__(self, module: Any, env: Any, batched: bool = False) -> None:
        """`batched` is for a batch of observations. Raises `NetworkError` if it does not fit."""
        self._module, (observations, self._space) = module, spaces_of(env)
        shape = observations.shape
        self._batched, faults = batched, []
        for self._rows in [(2,)] if batched else _batch_shapes(module):
            try:
                with torch.no_grad(), torch.random.fork_rng(devices=[]):
                    probe = _first(_copy(module)(torch.zeros(*self._rows, *shape)))
                break
            except Exception as cause:  # it is the user's code
                faults.append(cause)
        else:
            raise NetworkError(
                f"the network fails on observations of the shape {shape} ({_brief(faults[-1])})"
            ) from faults[-1]
        self._read, self.reading = self._reader(probe.reshape(*self._rows or (1,), -1)[0])

    def __call__(self, observations: NDArray[np.float32]) -> Any:
        x = torch.as_tensor(np.asarray(observations, np.float32))
        x = x if self._batched else x.expand(*self._rows, *x.shape)
        with torch.no_grad():
            outputs = _first(self._module(x)).numpy()
        rows = len(x) if self._rows else 1
        actions = self._read(outputs.reshape(rows, -1)).reshape(rows, *self._space.shape)
        return actions if self._batched else actions[0]

    def _reader(self, output: torch.Tensor) -> tuple[Callable[[Any], Any], str]:
        space, size, floats = self._space, len(output), output.is_floating_point()
        box = isinstance(space, spaces.Box)
        if size == np.prod(space.shape) and floats == box:
            return np.asarray, "its output is the action"
        sizes: Any = [] if box else np.ravel(getattr(space, "nvec", getattr(space, "n", ())))
        if floats and size == sum(sizes):

            def highest(scores: NDArray[Any]) -> Any:
                if np.isnan(scores).any():
                    raise NetworkError("the network's output is NaN")
                parts = np.split(scores, np.cumsum(sizes)[:-1], axis=1)
                return np.stack([part.argmax(axis=1) for part in parts], axis=1)

            return highest, f"the highest of its {size} outputs picks a discrete action"
        raise NetworkError(
            f"the network gives {size} {'number' if floats else 'integer'}{'s' * (size != 1)}, and "
            f"the env takes {space}; return the action, or a score for each discrete action"
        )


def _batch_shapes(module: Any) -> list[tuple[int, ...]]:
    """The leading shapes to try. An exported program may be fixed to its example's."""
    nodes = module.graph.nodes if isinstance(module, torch.fx.GraphModule) else ()
    examples = [x.meta.get("val") for x in nodes if x.op == "placeholder"]
    fixed = [x.shape[0] for x in examples if getattr(x, "ndim", 0) > 1]
    return [(rows,) for rows in fixed if isinstance(rows, int)] + [(), (1,), (2,)]


def _copy(module: Any) -> Any:
    """For a trial run, which must not change a module that keeps a state."""
    return module if isinstance(module, torch.fx.GraphModule) else copy.deepcopy(module)


def _first(output: Any) -> torch.Tensor:
    return torch.as_tensor(output[0] if isinstance(output, tuple | list) else output).detach().cpu()


def _brief(cause: BaseException) -> str:
    lines = str(cause).strip().splitlines() or [type(cause).__name__]
    return lines[-1 if "TorchScript" in lines[0] else 0][:200]


@contextmanager
def _quiet() -> Iterator[None]:
    """Torch's notes on its own internals tell a user nothing."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)
