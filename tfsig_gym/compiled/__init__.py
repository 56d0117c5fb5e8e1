"""Compiled code over flat memory.

A `Block` is a dataclass that packs into position-independent bytes. A `@kernel` is a plain Python
function over blocks that numba can compile. `native` compiles one to a machine-code function that
takes the blocks' addresses. So a step is one cheap call, and a snapshot is a copy of the bytes.
"""

from tfsig_gym.compiled.blocks import (
    Block,
    Floats,
    Ints,
    Singles,
    Small,
    Smalls,
    View,
    aligned,
    kernel,
    pack,
)
from tfsig_gym.compiled.native import Native, native

__all__ = [
    "Block",
    "Floats",
    "Ints",
    "Native",
    "Singles",
    "Small",
    "Smalls",
    "View",
    "aligned",
    "kernel",
    "native",
    "pack",
]
