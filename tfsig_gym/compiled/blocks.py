"""Blocks: dataclasses that pack into flat bytes, which kernels and NumPy read in place."""

import dataclasses
import functools
import math
import struct
import sys
import typing
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.digests import Digester

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Bytes = NDArray[np.uint8]
#: Whole numbers that are stored in four bytes, where many blocks compete for the cache.
Small = Annotated[int, "four bytes"]
Smalls = NDArray[np.int32]

ALIGNMENT = 64
SCALARS: dict[Any, np.dtype[Any]] = {t: np.dtype(t) for t in (float, bool)} | {
    int: np.dtype(np.int64),
    Small: np.dtype(np.int32),
}
_ARRAYS: dict[Any, np.dtype[Any]] = {
    Ints: np.dtype(np.int64),
    Smalls: np.dtype(np.int32),
    Floats: np.dtype(np.float64),
    Singles: np.dtype(np.float32),
}
_FORMATS = {"i8": "=q", "i4": "=i", "f8": "=d", "b1": "=?"}

_LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}

Function = TypeVar("Function", bound=Callable[..., Any])

KERNELS: list[Callable[..., Any]] = []


def kernel(function: Function) -> Function:
    """Mark a function, or a block's method, as callable from compiled code.

    It stays an ordinary Python function. Compiled, it cannot allocate (no arrays, lists or
    strings), takes its arguments by position, and cannot use `:=`, which numba fails to type.
    """
    KERNELS.append(function)
    return function


@dataclass_transform(kw_only_default=True)
class Block:
    """Subclass with fields of `int`, `Small`, `float`, `bool`, one of the arrays above, a block or
    a list of blocks. In kernels, arrays and lists take `[i]` (no slices or negative indices), `len`
    and `for`. Indices are checked only under `NUMBA_BOUNDSCHECK=1`.
    """

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(kw_only=True, eq=False, repr=False)(cls)


class Field(NamedTuple):
    """Where a field lies in its block's header.

    A sequence stands there as its offset from the header and its length; its items follow later.
    """

    offset: int
    item: Any  # a dtype or a block class
    is_sequence: bool


@functools.cache
def layout(cls: type) -> tuple[dict[str, Field], int]:
    """The fields of a block class, and the size of its header."""
    fields, size = {}, 0
    hints = typing.get_type_hints(cls, include_extras=True)
    for name in (field.name for field in dataclasses.fields(cls)):
        hint = hints[name]
        size += -size % (SCALARS[hint].itemsize if hint in SCALARS else 8)
        if hint in SCALARS:
            field, width = Field(size, SCALARS[hint], False), SCALARS[hint].itemsize
        elif hint in _ARRAYS:
            field, width = Field(size, _ARRAYS[hint], True), 16
        elif typing.get_origin(hint) is list:
            field, width = Field(size, typing.get_args(hint)[0], True), 16
        elif isinstance(hint, type) and issubclass(hint, Block):
            field, width = Field(size, hint, False), layout(hint)[1]  # type: ignore[arg-type]
        else:
            raise TypeError(f"{cls.__name__}.{name}: a block cannot hold {hint}")
        fields[name], size = field, size + width
    return fields, max(size + -size % 8, 8)


def kernel_digest(*roots: Any) -> str:
    """Of kernels and block classes, with every kernel, constant and block that they can reach."""

    def opens(module: str) -> bool:
        return module.partition(".")[0] not in _LIBRARIES

    def in_place_of(cls: Any) -> Any:
        if not issubclass(cls, Block):
            return None
        fields = layout(cls)[0]
        members = ((name, getattr(cls, name, None)) for name in dir(cls) if name[:2] != "__")
        methods = tuple((name, x) for name, x in members if callable(x) and x in KERNELS)
        return tuple((name, *field) for name, field in fields.items()), methods

    return Digester(opens, in_place_of).digest(roots)


def aligned(rows: int, size: int) -> Bytes:
    """Zeroed bytes as [row, size] that start on a cache line."""
    spare = np.zeros(rows * size + ALIGNMENT, np.uint8)
    start = -spare.ctypes.data % ALIGNMENT
    return spare[start : start + rows * size].reshape(rows, size)


def pack(block: Block) -> Bytes:
    """The block and all that it holds, as one row of whole cache lines."""
    data = bytearray(layout(type(block))[1])  # type: ignore[arg-type]
    _write(block, type(block), data, 0)
    packed = aligned(1, len(data) + -len(data) % ALIGNMENT)
    packed[0, : len(data)] = np.frombuffer(data, np.uint8)
    return packed


def _write_all(blocks: list[Block], cls: Any, data: bytearray, at: int) -> None:
    """A block that repeats, and holds no sequence, is copied."""
    size, before = layout(cls)[1], None
    for block in blocks:
        if block is before and _is_flat(cls):
            data[at : at + size] = data[at - size : at]
        else:
            _write(block, cls, data, at)
        at, before = at + size, block


@functools.cache
def _is_flat(cls: Any) -> bool:
    fields = layout(cls)[0].values()
    return all(
        not x.is_sequence and (isinstance(x.item, np.dtype) or _is_flat(x.item)) for x in fields
    )


def _alignment(item: Any) -> int:
    """So that vectors, and blocks whose size divides a cache line, never lie across two lines."""
    if isinstance(item, np.dtype):
        return 32 if item == np.float32 else 8
    return math.gcd(layout(item)[1], ALIGNMENT)


def _write(block: Block, cls: Any, data: bytearray, at: int) -> None:
    for name, (offset, item, is_sequence) in layout(cls)[0].items():
        value = getattr(block, name)
        if is_sequence:
            data.extend(bytes(-len(data) % _alignment(item)))
            start = len(data)
            struct.pack_into("=qq", data, at + offset, start - at, len(value))
            if isinstance(item, np.dtype):
                data.extend(np.asarray(value, item).reshape(len(value)).tobytes())
            else:
                size = layout(item)[1]
                data.extend(bytes(size * len(value)))
                _write_all(value, item, data, start)
        elif isinstance(item, np.dtype):
            struct.pack_into(_FORMATS[item.str[1:]], data, at + offset, value)
        else:
            _write(value, item, data, at + offset)


class View:
    """Live NumPy views of a packed block in every row of a buffer.

    A scalar field is an array [row] and an array field is [row, item]. A list of blocks is a view
    whose scalar fields are [row, item], and `view.list[i]` is the view of one of its blocks.
    The lengths of arrays and lists are those in the first row of `like`, by default the buffer.
    """

    def __init__(
        self,
        cls: type,
        rows: Bytes,
        at: int = 0,
        count: int | None = None,
        like: Bytes | None = None,
    ) -> None:
        self._like = rows if like is None else like
        self._cls, self._rows, self._at, self._count = cls, rows, at, count
        self._items: dict[int, View] = {}

    @functools.cached_property
    def address(self) -> int:
        """Where the block of the first row lies, for a call of a compiled kernel."""
        return int(self._rows.ctypes.data + self._at)

    def __getitem__(self, index: int) -> "View":
        if index not in self._items:
            start = range(self._count or 0)[index] * layout(self._cls)[1]
            self._items[index] = View(self._cls, self._rows, self._at + start, like=self._like)
        return self._items[index]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in layout(self._cls)[0]:
            raise AttributeError(name)
        fields, size = layout(self._cls)
        offset, item, is_sequence = fields[name]
        at, count = self._at + offset, self._count
        if count is not None and (is_sequence or not isinstance(item, np.dtype)):
            raise AttributeError(f"{name} is not a scalar; pick one item of the list first")
        if is_sequence:
            start, count = struct.unpack_from("=qq", self._like[0].data, at)
            at, size = self._at + start, getattr(item, "itemsize", 0)
        value: Any
        if isinstance(item, np.dtype):
            shape = (len(self._rows),) if count is None else (len(self._rows), count)
            strides = (self._rows.strides[0], size)[: len(shape)]
            value = np.ndarray(shape, item, self._rows, 0 if count == 0 else at, strides)
        else:
            value = View(item, self._rows, at, count, self._like)
        setattr(self, name, value)
        return value
