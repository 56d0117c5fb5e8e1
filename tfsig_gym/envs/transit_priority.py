"""TFSig-TransitPriority-v0."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tfsig_gym.engine.results import Metrics, Objective, Results, occupancies
from tfsig_gym.envs.keywords import VersionedKeywords
from tfsig_gym.envs.setting import Setting
from tfsig_gym.panel import BUSES, CARS, MOTORCYCLES
from tfsig_gym.scenario import Site, change_scenario, geometry
from tfsig_gym.signals import priority
from tfsig_gym.signals.fixed import FixedTime
from tfsig_gym.signals.logic import Program
from tfsig_gym.signals.priority_plans import Coordination, coordinated_plans

__all__ = ["PriorityKeywords", "TransitPriority"]

Load = Annotated[float, Field(ge=0, le=10_000)]

_COUNTS = ("requests", "extensions", "truncations", "missed")


class PriorityKeywords(VersionedKeywords):
    """`Keywords`, and those of bus priority."""

    strategy: priority.Strategy = "both"
    """What a bus may ask for: a longer green, a shorter red, or either."""
    coordination: Coordination = "progressive"
    bus_load: Load | None = None
    """Persons in a bus, if not the scenario's."""
    car_load: Load | None = None
    """Persons in a car, if not the scenario's."""
    minor_scale: Annotated[float, Field(ge=0, le=100)] = 1.0
    """Multiplies the flows on the streets that cross the first bus line."""


class TransitPriority(Setting):
    """Bus priority on top of coordinated fixed plans.

    ## Actions
    The necessity of priority, from 0 at -1 to 1 at +1; 0.5 or more grants the request. A step is
    one junction's decision on one request, and runs to the next request at any junction.

    ## Observation
    `signals.priority.FEATURES`: the paper's TF and QL, then the request and its junction.
    `-v1` adds `signals.priority.EXTENDED`.

    ## Reward
    From the person-hours of delay.

    ## End
    Truncated at the horizon.

    ## Arguments
    Those of `PriorityKeywords`. The scenario has a bus line, and junctions that share one cycle.
    """

    default_scenario = "transit-priority"
    polls_stop_lines = False
    keywords_class = PriorityKeywords
    keywords: PriorityKeywords
    features = priority.FEATURES
    state_models = priority.STATE_MODELS
    control = priority.NECESSITY

    def load_site(self) -> Site:
        site, given = super().load_site(), self.keywords
        demand = site.scenario.demand
        if not demand.buses:
            raise site.error(
                "has no bus line, and TFSig-TransitPriority-v0 decides only when a bus asks; add "
                "demand.buses, such as [{junction: J1, approach: NB, headway_s: 300}]"
            )
        changes: dict[str, Any] = {}
        loads = {"bus": given.bus_load, "car": given.car_load}
        if classes := {name: {"occupancy": n} for name, n in loads.items() if n is not None}:
            changes["classes"] = classes
        if given.minor_scale != 1:
            arterial = demand.buses[0].approach, geometry.opposite(demand.buses[0].approach)
            flows = [flow.model_dump() for flow in demand.flows]
            for flow in flows:
                if flow["approach"] not in arterial:
                    flow["veh_h"] = np.multiply(flow["veh_h"], given.minor_scale).tolist()
            changes["demand"] = {"flows": flows}
        return Site(change_scenario(site.scenario, changes), site.source) if changes else site

    def prepare(self) -> None:
        site, given = self.site, self.keywords
        self.control = priority.necessity(site)
        self.features = priority.FEATURES + given.more(priority.EXTENDED)
        if len(self.control.levels) > 2:
            self.add_usual_state_model("truncation", "fullest_with_bus_pcu", "rival_pcu")
        for junction in site.junctions:
            if len(junction.stages) < 2:
                raise site.error(
                    f"junctions.{junction.name} has one stage, so there is no red to spare a bus; "
                    "give it a cross street or a second stage"
                )
        self.plans = coordinated_plans(site, given.coordination, given.demand_scale)
        weights = tuple(persons / 3600 for persons in occupancies(site))
        self.objective = Objective("person-hours", weights)
        # About half the buses that pass a junction ask for something.
        lines = zip(site.scenario.demand.buses, site.demand.bus_links, strict=True)
        passages = sum(len(site.bus_route(site.links[i])) / line.headway_s for line, i in lines)
        self.typical_step_s = 2 / passages

    def logic(self) -> priority.BusPriority:
        return priority.bus_priority(self.site, self.plans, self.keywords.strategy)

    def programs(self) -> dict[str, Program]:
        return {"fixed": FixedTime(self.plans)}

    def metrics(self, results: Results) -> Metrics:
        person_h = results.delay_s * self.objective.delay_weights
        metrics = {
            "bus_person_delay_h": person_h[:, BUSES],
            "car_person_delay_h": person_h[:, CARS] + person_h[:, MOTORCYCLES],
        }
        for name in _COUNTS:
            counts = np.zeros(len(results.rows))
            if self.keywords.program is None:
                counts += getattr(results.logics, name)[results.rows]
            metrics[f"priority_{name}"] = counts
        return metrics
