"""Digests agree for the same content in any process, and differ for any other."""

import functools
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import torch

from tfsig_gym.digests import content_digest

SCALE = 2


def scaled(x):
    return SCALE * x


def network(seed):
    torch.manual_seed(seed)
    return torch.nn.Sequential(torch.nn.Linear(3, 1), torch.nn.Tanh())


def ring(value):
    items = [value]
    items.append(items)
    return items


class Locked:
    def __init__(self, value):
        self.lock, self.value = threading.Lock(), value


MAKERS = [
    lambda k: {"a", "b", k},
    lambda k: np.arange(3) + k,
    lambda k: functools.partial(scaled, k),
    lambda k: torch.no_grad()(lambda: k),
    lambda k: functools.cache(lambda: k),
    np.random.default_rng,
    network,
    ring,
    Locked,
]


@pytest.mark.parametrize("make", MAKERS)
def test_content_decides(make):
    assert content_digest(make(1)) == content_digest(make(1)) != content_digest(make(2))


def test_a_function_counts_with_what_it_calls(monkeypatch):
    before = content_digest(lambda x: scaled(x))
    monkeypatch.setitem(globals(), "SCALE", 3)
    assert content_digest(lambda x: scaled(x)) != before


def test_values_do_not_run_together():
    values = [("ab", "c"), ("a", "bc"), (["a"], "b"), (["a", "b"],), (1,), (1.0,), (True,), ("1",)]
    assert len({content_digest(*parts) for parts in values}) == len(values)


def test_another_process_gets_the_same_digests():
    code = "from test_digests import *; print(content_digest([make(1) for make in MAKERS]))"
    command = [sys.executable, "-B", "-c", code]
    printed = {subprocess.check_output(command, cwd=Path(__file__).parent) for _ in range(2)}
    assert len(printed) == 1
