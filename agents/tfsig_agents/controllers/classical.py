"""`classical`: the best of an env's controllers that do not learn and are safe."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean

from tfsig_agents.controllers.base import ControllerError, NamedController
from tfsig_agents.controllers.tuning import (
    SUMO_SEEDS,
    Parameters,
    remembered,
    tuning_episodes,
    undisturbed,
)
from tfsig_agents.task import Controller, Task
from tfsig_gym.errors import TFSigError

CLASSICAL = "classical"
#: The metric that tells an unsafe controller, and the most that a ranked one may have. Under any
#: fixed clearance the very slowest walkers are caught now and then.
CAUGHT, MOST_CAUGHT = "pedestrians_caught_share", 0.005

_SEEDS = 32


def best_classical(task: Task, candidates: Mapping[str, NamedController]) -> Controller:
    """Tune each candidate, and take the safe one that costs least on the training seeds."""
    made, faults = {}, {}
    for name, candidate in candidates.items():
        try:
            made[name] = candidate.make(task)
        except TFSigError as error:
            faults[name] = f"{name} cannot run here ({error})"
    plain = undisturbed(task)

    def mean(controller: Controller, seeds: int) -> tuple[float, float]:
        if plain.on_sumo:
            own = tuning_episodes(plain, seeds)[0][:SUMO_SEEDS]
            episodes = [plain.run(controller, [seed])[0] for seed in own]
        else:
            episodes = plain.run(controller, *tuning_episodes(plain, seeds))
        return fmean(x["objective"] for x in episodes), fmean(x.get(CAUGHT, 0) for x in episodes)

    def search() -> Parameters:
        results = enumerate(mean(controller, _SEEDS) for controller in made.values())
        safe = [(cost, index) for index, (cost, caught) in results if caught <= MOST_CAUGHT]
        if not safe:
            causes = "; ".join([*faults.values(), *(f"{x} catches pedestrians" for x in made)])
            raise ControllerError(f"there is no safe classical controller: {causes}")
        return (min(safe)[1],)

    probe = [] if plain.on_sumo else [mean(controller, 1)[0] for controller in made.values()]
    field = [(x, own.note) for x, own in made.items()] if plain.on_sumo else list(made)
    name = list(made)[int(remembered(plain, __name__, field, probe, search)[0])]
    note = ", ".join(filter(None, [name, made[name].note]))
    return replace(made[name], note="; ".join([note, *faults.values()]))
