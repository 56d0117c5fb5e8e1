"""Blocks, primitives and the kernel cache."""

import os
import subprocess
import sys

import numpy as np
import pytest

from tfsig_gym.compiled import Block, Floats, Ints, Singles, Small, View, kernel, native, pack
from tfsig_gym.compiled import primitives as p


class Item(Block):
    weight: float
    parts: Ints

    @kernel
    def mass(self):
        parts = 0
        for part in self.parts:
            parts += part
        return self.weight * parts


class Crate(Block):
    is_open: bool
    lid: Item
    items: list[Item]
    singles: Singles
    results: Floats
    key: int


@kernel
def exercise(crate: Crate, scale: int) -> None:
    for item in crate.items:
        crate.results[0] += scale * item.mass()
    crate.lid.weight, crate.is_open = crate.lid.mass(), not crate.is_open
    a, b = p.load(crate.singles, 0), p.load(crate.singles, 5)
    p.store(crate.singles, 16, p.if_below(a, b, p.shift_in(a, b), p.mantissa(b) / a))
    p.store(crate.singles, 24, p.maximum(p.exponent(a), 0.5) * p.minimum(a, 2.0 - b) + p.splat(3.0))
    crate.results[1], crate.results[2] = p.total(a), p.count_below(a, 2.5)
    crate.key = p.mix(crate.key, scale)


def test_a_compiled_kernel_does_what_its_python_does():
    crate = Crate(
        is_open=False,
        lid=Item(weight=2.0, parts=np.array([1, 2])),
        items=[Item(weight=0.5, parts=np.array([3, 4, 5])), Item(weight=9.0, parts=np.array([]))],
        singles=np.random.default_rng(0).uniform(0.1, 5, 32).astype(np.float32),
        results=np.zeros(3),
        key=-7,
    )
    view = View(Crate, pack(crate))
    native(exercise)(view.address, 3)
    exercise(crate, 3)
    assert view.results[0].tolist() == crate.results.tolist()
    assert view.singles[0].tolist() == crate.singles.tolist()
    assert (view.key[0], view.is_open[0], view.lid.weight[0]) == (crate.key, True, 6.0)
    assert view.results[0, 0] == 18
    assert view.items.weight.tolist() == [[0.5, 9.0]]
    assert view.items[0].parts.tolist() == [[3, 4, 5]]


def test_mix_is_splitmix64():
    assert p.mix(0, 0) % 2**64 == 0xE220A8397B1DCDAF  # the generator's first output from state 0


PROGRAM = """
import sys
import numpy as np
from tfsig_gym.compiled import View, native, pack
from kit.entry import Box, put
view = View(Box, pack(Box(values=np.zeros(2))))
native(put)(view.address, int(sys.argv[1]))
print(view.values[0, 0], "numba" in sys.modules)
"""
ENTRY = """
from kit.constants import VALUE
from tfsig_gym.compiled import Block, Floats, kernel

from .helper import twice

class Box(Block):
    values: Floats

@kernel
def put(box: Box, index: int) -> None:
    if index < 0:
        raise ValueError("the index is negative")
    box.values[index] = twice(VALUE) / 2
"""
HELPER = """
import outside
from tfsig_gym.compiled import kernel

@kernel
def twice(x: float) -> float:
    return 2 * x + outside.MORE
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "kit").mkdir()
    files = {"__init__": "", "entry": ENTRY, "constants": "VALUE = 1.5", "helper": HELPER}
    for name, text in (files | {"../outside": "MORE = 0"}).items():
        (tmp_path / "kit" / f"{name}.py").write_text(text)

    def run(index=0, **variables):
        env = os.environ | {"TFSIG_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-c", PROGRAM, str(index)]
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    return run


def test_the_cache_is_used_until_an_imported_file_changes_or_an_entry_is_damaged(run, tmp_path):
    cold, warm = run(), run()
    assert (cold.stdout, "compiling" in cold.stderr) == ("1.5 True\n", True)
    assert (warm.stdout, warm.stderr) == ("1.5 False\n", "")
    (entry,) = (tmp_path / "cache" / "kernels").iterdir()
    entry.write_bytes(entry.read_bytes()[:-9])
    assert run().stdout == "1.5 True\n"
    (tmp_path / "kit" / "constants.py").write_text("VALUE = 2.5")
    assert run().stdout == "2.5 True\n"
    assert "IndexError" in run(index=2, NUMBA_BOUNDSCHECK="1").stderr


def test_kernels_run_with_no_writable_cache(run, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    assert run().stdout == "1.5 True\n"


def test_an_edited_kernel_or_constant_is_compiled_again_however_it_is_imported(run, tmp_path):
    assert run().stdout == "1.5 True\n"
    (tmp_path / "kit" / "helper.py").write_text(HELPER.replace("2 * x", "4 * x"))
    assert run().stdout == "3.0 True\n"
    (tmp_path / "outside.py").write_text("MORE = 2")
    assert run().stdout == "4.0 True\n"


def test_another_release_of_numba_compiles_again(run, tmp_path):
    run()
    (tmp_path / "numba-0.1.dist-info").mkdir()
    (tmp_path / "numba-0.1.dist-info" / "METADATA").write_text("Name: numba\nVersion: 0.1\n")
    assert "compiling" in run().stderr


def test_a_cold_cache_is_filled_with_the_jit_disabled(run):
    done = run(NUMBA_DISABLE_JIT="1")
    assert done.stdout == "1.5 True\n", done.stderr


def test_a_kernel_raises_its_own_error_also_from_the_cache(run):
    for printed in (run(index=-1).stderr, run(index=-1).stderr):
        assert "ValueError: the index is negative" in printed
        assert "raised in the kernel put(Box), by put in" in printed


class Cell(Block):
    value: float


GAIN = 2.0


@kernel
def gained(x: float) -> float:
    return GAIN * x


@kernel
def amplify(cell: Cell) -> None:
    cell.value = gained(max(cell.value, 0.0))


def test_a_constant_changed_in_this_process_is_compiled_in(monkeypatch, tmp_path):
    monkeypatch.setenv("TFSIG_CACHE_DIR", str(tmp_path))
    view = View(Cell, pack(Cell(value=1.0)))
    native(amplify)(view.address)
    monkeypatch.setitem(globals(), "GAIN", 5.0)
    native(amplify)(view.address)
    assert view.value[0] == 10


@kernel
def refuse(a: int, b: int, c: int, d: int) -> None:
    if a > 0:
        raise OverflowError("too many")


@kernel
def relay(function: int, a: int) -> None:
    p.call(function, a, 0, 0, 0)


def test_the_error_of_a_backends_kernel_passes_through_its_caller():
    native(relay)(native(refuse).address, 0)
    with pytest.raises(OverflowError, match="too many"):
        native(relay)(native(refuse).address, 1)


class Tight(Block):
    flag: bool
    number: Small
    weight: float
    last: bool


@kernel
def step_down(tight: Tight) -> None:
    tight.number, tight.last = tight.number - 3, tight.flag


def test_small_fields_keep_their_sign_and_leave_their_neighbours_alone():
    view = View(Tight, pack(Tight(flag=True, number=1, weight=0.5, last=False)))
    native(step_down)(view.address)
    assert (view.flag[0], view.number[0], view.weight[0], view.last[0]) == (True, -2, 0.5, True)
