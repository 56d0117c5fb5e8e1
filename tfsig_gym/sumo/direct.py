"""libsumo without the Python function that wraps each of its getters.

An episode calls them hundreds of thousands of times, and that wrapper is over a third of each call.
"""

import functools
import inspect
from types import SimpleNamespace
from typing import Any

from tfsig_gym.sumo.install import load_libsumo

_DOMAINS = "vehicle", "lane", "edge", "simulation"


@functools.cache
def direct_libsumo() -> Any:
    """The same names as the module. A getter that does more than pass its arguments on is kept.

    `simulation.step` takes its time as given, and calls no step listeners.
    """
    module = load_libsumo()
    compiled, found = getattr(module, "_libsumo", None), SimpleNamespace(**vars(module))
    for name in _DOMAINS:
        domain = getattr(module, name)
        members = {key: getattr(domain, key) for key in dir(domain) if not key.startswith("__")}
        for key, member in members.items():
            own = f"{name}_{key}"
            only_passes = inspect.isfunction(member) and member.__code__.co_names == (
                "_libsumo",
                own,
            )
            if key.startswith("get") and only_passes and not member.__defaults__:
                members[key] = getattr(compiled, own, member)
        setattr(found, name, SimpleNamespace(**members))
    found.simulation.step = getattr(compiled, "simulation_step", module.simulation.step)
    return found
