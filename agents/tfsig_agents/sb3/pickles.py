"""Reading the data in a pickle without running any of it.

Every class or function that the pickle names is replaced by one that only notes its arguments.
NumPy's arrays and numbers are then rebuilt from those notes.
"""

import io
import pickle
import pickletools
from typing import Any

import numpy as np

_MOST_MEMO = 2**20  # the unpickler makes room for the highest index that it meets


class Inert:
    """Stands for an object of the class, or the result of the function, `name`."""

    name = ""
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any, **_: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __call__(self, *arguments: Any) -> "Inert":
        return Inert(*arguments)

    def _ignore(self, *_: Any) -> None:
        """A subclass of list, set or dict is filled through these."""

    append = extend = add = __setitem__ = _ignore


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type[Inert]:
        return type("Inert", (Inert,), {"name": f"{module}:{name}"})


def read_pickle(content: bytes) -> Any:
    """Plain values, with an `Inert` for each other object. Raises ValueError if it is damaged."""
    try:
        for operation, argument, _ in pickletools.genops(content):
            if operation.name.endswith("PUT") and int(str(argument)) > _MOST_MEMO:
                raise ValueError("it has too many parts")
        return _Unpickler(io.BytesIO(content)).load()
    except Exception as cause:  # a damaged pickle can raise nearly anything
        raise ValueError(str(cause) or type(cause).__name__) from None


def attributes(value: Any) -> dict[str, Any]:
    """Those of an object, or none."""
    return value.state if isinstance(value, Inert) and isinstance(value.state, dict) else {}


def numbers(value: Any) -> Any:
    """A NumPy array or number, or a Python number, as an array; None for anything else."""
    if isinstance(value, int | float):
        return np.array(value)
    if not isinstance(value, Inert) or not value.name.startswith("numpy"):
        return None
    try:
        if value.name.endswith(":scalar"):
            (kind, data), shape, order = value.arguments, (), "C"
        elif value.name.endswith(":_frombuffer"):
            data, kind, shape, order = value.arguments[:4]
        else:
            _, shape, kind, fortran, data = value.state
            order = "F" if fortran else "C"
        dtype = np.dtype(kind.arguments[0]).newbyteorder(kind.state[1])
        array: Any = np.frombuffer(data, dtype) if dtype.kind in "biuf" else None
        return array.reshape(shape, order=order)
    except (ValueError, TypeError, AttributeError, IndexError):
        return None
