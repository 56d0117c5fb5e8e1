"""Take the mixed corridor apart, to see which part sets SUMO's delay apart from the MCTM's.

    python benchmarks/corridor_on_sumo.py

Each row adds one thing to the row before. It takes about three minutes.
"""

from collections.abc import Iterator
from statistics import fmean

from tfsig_agents.seeds import evaluation_seeds
from tfsig_agents.tables import Table
from tfsig_agents.task import Controller, Task
from tfsig_gym.scenario import Scenario, change_scenario, load_scenario

WHOLE = change_scenario("slamet-riyadi-paper", {"warmup_s": 200, "horizon_s": 600})
EPISODES = 3


def simpler(junctions: int = 3, turns: bool = True, mixed: bool = True) -> Scenario:
    """Without the section `sumo`. Unless it is mixed, each vehicle becomes its pcu in cars."""
    data = WHOLE.model_dump(exclude_none=True, exclude={"sumo"})
    data["junctions"] = dict(list(data["junctions"].items())[:junctions])
    flows = [flow for flow in data["demand"]["flows"] if flow["junction"] in data["junctions"]]
    for flow in () if mixed else flows:
        flow |= {"veh_h": flow["veh_h"] * data["classes"][flow["class"]]["pcu"], "class": "car"}
    data["demand"]["flows"] = flows
    for junction in () if turns else data["junctions"].values():
        for approach in junction["approaches"].values():
            approach.pop("turns", None)
            approach["lanes"][0]["turns"] = "T"
    return load_scenario(Scenario.model_validate(data))


def stages() -> Iterator[tuple[str, Scenario]]:
    yield "One junction, cars only, no turns", simpler(1, turns=False, mixed=False)
    yield "Three junctions", simpler(turns=False, mixed=False)
    yield "With turns", simpler(mixed=False)
    yield "With motorcycles", simpler()
    lanes = {"sumo": {"enter_through_lanes": True}}
    yield "With enter_through_lanes", change_scenario(simpler(), lanes)
    yield "With the fitted headways", WHOLE


def delay_s(scenario: Scenario, backend: str) -> float:
    task = Task("TFSig-MixedCorridor-v0", {"scenario": scenario, "backend": backend})
    plans = Controller(keywords={"program": "fixed"})
    return fmean(task.run(plans, [x])[0]["mean_delay_s"] for x in evaluation_seeds(EPISODES))


def main() -> None:
    rows = []
    for name, scenario in stages():
        mctm_s, sumo_s = (delay_s(scenario, backend) for backend in ("mctm", "sumo"))
        rows.append([name, f"{mctm_s:.1f}", f"{sumo_s:.1f}", f"{sumo_s / mctm_s - 1:+.0%}"])
    print(Table("", ["Scenario", "MCTM, s", "SUMO, s", "Difference"], rows).markdown())


if __name__ == "__main__":
    main()
