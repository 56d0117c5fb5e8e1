"""The controllers and policies of TFSig-Pedestrian-v0."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tfsig_agents.controllers.base import NamedController
from tfsig_agents.controllers.planner import Search
from tfsig_agents.controllers.sources import controller_of
from tfsig_agents.fuzzy.rule_base import Rule, grid_rules
from tfsig_agents.fuzzy.sets import Term, Variable
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.settings.profile import BEST_FUZZY, Profile, shipped_file
from tfsig_agents.settings.recipes import PolicyRecipe, Step, cma_step, from_scratch
from tfsig_agents.settings.written_rules import Ramps, best_fuzzy, written_policy
from tfsig_agents.task import Task
from tfsig_gym.scenario import Site, load_site
from tfsig_gym.scenario.base import DemandScale
from tfsig_gym.signals.dynamic_clearance import CONTROL, FEATURES

if TYPE_CHECKING:
    from tfsig_agents.trainers import TrainingResult

ENV_ID = "TFSig-Pedestrian-v0"

# Table 5, with a row for each process: four points of intensity, two of headway, four of queue.
_TABLE_5: dict[str, tuple[tuple[float, ...], ...]] = {
    "pedestrian": (
        (1.83, 5.61, 7.12, 8.02, 0.88, 2.40, 2.25, 2.79, 3.75, 4.71),
        (0.79, 5.74, 6.98, 8.02, 0.63, 1.48, 2.81, 3.98, 4.45, 5.50),
        (3.26, 5.99, 6.07, 7.55, 1.96, 2.28, 2.31, 2.47, 3.87, 4.52),
        (2.50, 5.36, 6.79, 7.12, 0.79, 1.17, 1.24, 3.31, 3.55, 5.69),
    ),
    "pedestrian-crowded": (
        (3.36, 4.28, 7.07, 7.12, 1.74, 2.02, 1.42, 2.90, 3.15, 4.08),
        (3.45, 6.31, 7.31, 7.83, 0.88, 1.80, 1.24, 2.83, 3.60, 6.26),
        (1.40, 3.90, 4.50, 7.79, 1.45, 1.77, 1.77, 2.83, 3.23, 4.59),
        (2.12, 5.17, 5.55, 6.12, 2.40, 2.47, 2.95, 5.02, 5.40, 6.79),
    ),
    "pedestrian-high": (
        (1.21, 4.79, 6.50, 7.17, 2.02, 2.40, 2.40, 2.47, 3.63, 4.52),
        (1.07, 5.29, 6.26, 6.31, 1.96, 1.99, 2.29, 3.88, 5.88, 5.93),
        (2.60, 4.28, 4.79, 6.83, 2.31, 2.44, 1.71, 2.63, 4.34, 4.37),
        (1.21, 4.02, 6.36, 7.31, 0.75, 2.28, 3.48, 3.79, 6.26, 6.31),
    ),
    "pedestrian-high-crowded": (
        (0.98, 5.74, 6.83, 8.07, 1.80, 2.40, 0.63, 2.31, 3.27, 5.00),
        (2.12, 4.91, 7.12, 7.64, 1.36, 2.31, 3.24, 4.50, 5.60, 7.26),
        (2.26, 4.47, 6.60, 7.36, 0.94, 1.07, 1.33, 2.07, 2.60, 3.06),
        (1.45, 5.36, 6.17, 7.45, 1.71, 2.44, 2.62, 4.02, 4.93, 7.17),
    ),
}
#: The paper's four levels of demand, as shipped scenarios.
SITUATIONS = tuple(_TABLE_5)

# Each input's terms, and its columns of Table 5.
_SETS = {
    "intensity": (("sparse", "moderate", "intense"), slice(0, 4)),
    "headway": (("short", "long"), slice(4, 6)),
    "queue": (("so-so", "tolerable", "frustrating"), slice(6, 10)),
}
_END, _EXTEND = "end", "extend"
# Table 2, the same for both headways. The queue grows down the rows, and the intensity along them.
_RULES = ((_END, _EXTEND, _EXTEND), (_END, _END, _EXTEND), (_END, _END, _END))


def table_5_policy(scenario: str = "pedestrian") -> FuzzySystem:
    """The paper's four fuzzy processes as one policy, with its sets for one of `SITUATIONS`."""
    terms: dict[str, list[Term]] = {name: [] for name in _SETS}
    rules: list[Rule] = []
    for process, points in enumerate(_TABLE_5[scenario], 1):
        own = {name: [f"{x} {process}" for x in labels] for name, (labels, _) in _SETS.items()}
        for name, (_, columns) in _SETS.items():
            terms[name] += Term.partition(own[name], points[columns])
        axes = {name: own[name] for name in ("headway", "queue", "intensity")}
        rules += grid_rules(axes, (_RULES, _RULES), {"process": str(process)})
    processes = Variable.crisp("process", {str(n): n for n in range(1, 5)}, FEATURES[3].description)
    return FuzzySystem(
        note=f"The pedestrian paper's rules, for the scenario {scenario}.",
        defuzzifier="maximum",
        inputs=(
            *(Variable.of(feature, terms[feature.name]) for feature in FEATURES[:3]),
            processes,
        ),
        output=Variable.of(CONTROL, (Term.of(_END, 0), Term.of(_EXTEND, 1))).replace(fixed=True),
        rules=tuple(rules),
    )


def train_paper(scenario: str = "pedestrian", **arguments: Any) -> "TrainingResult":
    """Tune Table 5's sets by the binary GA. With no arguments for `train`, it gives `paper`."""
    keywords = {"scenario": scenario, **arguments.pop("keywords", {})}
    return _tuning(scenario).run(ENV_ID, keywords=keywords, **arguments)


def _tuning(scenario: str) -> Step:
    return Step("binary-ga", 18_000, start=partial(table_5_policy, scenario))


def policy_file(scenario: str) -> Path:
    """Where the policy `paper` of one of `SITUATIONS` lies."""
    return shipped_file(ENV_ID, _policy_name(scenario))


def _policy_name(scenario: str) -> str:
    return "paper" if scenario == SITUATIONS[0] else f"{scenario}/paper"


def situation(task: Task) -> str:
    """The one of `SITUATIONS` whose vehicle and pedestrian flows are nearest to the task's."""
    own = _flows_per_h(task.setting.site, task.setting.keywords.demand_scale)

    def distance(name: str) -> float:
        pairs = zip(own, _flows_per_h(load_site(name), 1.0), strict=True)
        return sum(abs(flow - theirs) for flow, theirs in pairs)

    return min(SITUATIONS, key=distance)


def _flows_per_h(site: Site, scale: DemandScale) -> tuple[float, float]:
    rates = site.demand.rates_per_h(scale).mean(axis=0)
    walking = rates[[source.kind == "pedestrian" for source in site.demand.sources]].sum()
    return rates.sum() - walking, walking


def starting_rules() -> FuzzySystem:
    ramps: Ramps = {
        "intensity": {"high": (0.3, 4), "low": (1.5, 0)},
        "green_queue": {"long": (0, 4)},
        "red_queue": {"long": (5, 40), "short": (12, 0)},
        "waiting": {"many": (0, 5), "few": (2, 0)},
        "queue": {"long": (1, 9)},
        "green_s": {"long": (15, 50)},
    }
    rules = [
        "intensity is high: extend",
        "green_queue is long: extend",
        "red_queue is short: extend",
        "waiting is few: extend",
        "intensity is low: end",
        "red_queue is long: end",
        "waiting is many: end",
        "queue is long: end",
        "green_s is long: end",
    ]
    return written_policy(ENV_ID, ramps, {"end": 0, "extend": 1}, rules)


def _search(task: Task) -> Search:
    return Search(task.setting.control.levels, ("process", "green_s"), width=10)


CONTROLLERS = {
    "baseline": NamedController.program(
        "eight-phase NEMA control, timed for the slowest pedestrian (1.0 ft/s)", "actuated-slowest"
    ),
    "nema-3.5": NamedController.program(
        "eight-phase NEMA control with the scenario's own clearances (3.5 ft/s)", "actuated"
    ),
    "table-5": NamedController(
        "the paper's fuzzy controller, with its printed sets for the nearest demand",
        lambda task: controller_of(table_5_policy(situation(task)), task),
    ),
    "paper": NamedController(
        "the paper's fuzzy controller, tuned by binary-ga for the nearest demand",
        lambda task: controller_of(policy_file(situation(task)), task),
    ),
}

PROFILES = {
    ENV_ID: Profile(
        CONTROLLERS,
        _search,
        shipped={
            "paper": PolicyRecipe.of(_tuning(SITUATIONS[0])),
            **{_policy_name(x): PolicyRecipe.of(_tuning(x), scenario=x) for x in SITUATIONS[1:]},
            BEST_FUZZY: best_fuzzy(cma_step(starting_rules, 12_000, 16, 8, 0.12)),
        },
        rivals=from_scratch(Step("ppo", 6000), Step("dqn", 5000), Step("fuzzy-ppo", 2500)),
        notes="nema-3.5 has a short clearance that no action can choose, and that can leave slow "
        "walkers in the road.",
    )
}
