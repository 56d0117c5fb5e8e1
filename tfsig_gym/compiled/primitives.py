"""Operations that `lowering` turns straight into machine instructions.

A `Vector` is eight float32 numbers with `+ - * /`, where a plain number stands for eight of itself.
Spelling the vectors out guarantees vector instructions without fastmath, so that every machine
computes the same bits. The bodies here say what each operation means.
"""

from typing import Any, TypeVar

import numpy as np

from tfsig_gym.compiled.blocks import Block, Singles

WIDTH = 8

Vector = Any
AnyBlock = TypeVar("AnyBlock", bound=Block)

GOLDEN = 0x9E3779B97F4A7C15
MIX_ROUNDS = ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1))


def splat(value: float) -> Vector:
    return np.full(WIDTH, value, np.float32)


def load(array: Singles, first: int) -> Vector:
    return array[first : first + WIDTH].copy()


def store(array: Singles, first: int, vector: Vector) -> None:
    array[first : first + WIDTH] = vector


def minimum(a: Vector, b: Vector) -> Vector:
    return np.minimum(a, b)


def maximum(a: Vector, b: Vector) -> Vector:
    return np.maximum(a, b)


def if_below(a: Vector, b: Vector, then: Vector, otherwise: Vector) -> Vector:
    """`then` where a < b, else `otherwise`."""
    return np.asarray(np.where(a < b, then, otherwise), np.float32)


def count_below(a: Vector, b: Vector) -> int:
    return int((a < np.float32(b)).sum())


def total(vector: Vector) -> float:
    """The sum of the eight, added in halves."""
    four = vector[:4] + vector[4:]
    two = four[:2] + four[2:]
    return float(two[0] + two[1])


def shift_in(before: Vector, vector: Vector) -> Vector:
    """The last of `before`, then the first seven of `vector`."""
    return np.concatenate([before[-1:], vector[:-1]])


def exponent(vector: Vector) -> Vector:
    """e, for positive numbers written as m 2^e with m in [1, 2)."""
    return (np.frexp(vector)[1] - 1).astype(np.float32)


def mantissa(vector: Vector) -> Vector:
    """m, for positive numbers written as m 2^e with m in [1, 2)."""
    return 2 * np.frexp(vector)[0]


def mix(key: int, counter: int) -> int:
    """Number `counter` of the SplitMix64 sequence that starts at `key`, as a signed integer."""
    bits = (int(key) + (int(counter) + 1) * GOLDEN) % 2**64
    for shift, factor in MIX_ROUNDS:
        bits = (bits ^ bits >> shift) * factor % 2**64
    return bits - 2**64 if bits >= 2**63 else bits


def uniforms(key: int, counter: int, stride: int) -> Vector:
    """Eight numbers of that sequence, `stride` apart, as float32 between 0 and 1."""
    bits = [mix(key, counter + k * stride) % 2**53 for k in range(WIDTH)]
    return (np.array(bits) * 2.0**-53).astype(np.float32)


def address(block: Block) -> int:
    """Where a packed block lies."""
    raise TypeError("only compiled code has addresses")


def moved(block: AnyBlock, distance: int) -> AnyBlock:
    """The packed block of the same class that lies `distance` bytes further on."""
    raise TypeError("only compiled code has addresses")


def prefetch(at: int) -> None:
    """Start to bring the bytes at an address into the processor's cache."""


def copy_bytes(target: int, source: int, size: int) -> None:
    raise TypeError("only compiled code has addresses")


def call(function: int, a: int, b: int, c: int, d: int) -> None:
    """Call a `native` function of four arguments by its address, and pass on what it raises."""
    raise TypeError("only compiled code has addresses")
