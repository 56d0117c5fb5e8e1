"""The controllers and policies of TFSig-Pedestrian, in both its versions."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tfsig_agents.controllers.actuated_timing import retimed_actuated
from tfsig_agents.controllers.base import NamedController
from tfsig_agents.controllers.planner import Search
from tfsig_agents.controllers.sources import controller_of
from tfsig_agents.controllers.thresholds import gap_out
from tfsig_agents.fuzzy.rule_base import Rule, grid_rules
from tfsig_agents.fuzzy.sets import Term, Variable
from tfsig_agents.fuzzy.system import FuzzySystem
from tfsig_agents.fuzzy.written import Ramps
from tfsig_agents.settings.profile import BEST_FUZZY, Profile, shipped_controller, shipped_file
from tfsig_agents.settings.recipes import PolicyRecipe, Step, cma_step, from_scratch, suite_rivals
from tfsig_agents.settings.written_rules import best_fuzzy, written_policy
from tfsig_agents.task import Controller, Task
from tfsig_gym.scenario import Site, load_site
from tfsig_gym.scenario.base import DemandScale
from tfsig_gym.signals.dynamic_clearance import CONTROL, FEATURES

if TYPE_CHECKING:
    from tfsig_agents.trainers import TrainingResult

ENV_ID, V1_ID = "TFSig-Pedestrian-v0", "TFSig-Pedestrian-v1"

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
_EVEN = (1.8, 3.6, 5.4, 7.2, 1, 2, 1.8, 3.6, 5.4, 7.2)
_END, _EXTEND = "end", "extend"
# Table 2, the same for both headways. The queue grows down the rows, and the intensity along them.
_RULES = ((_END, _EXTEND, _EXTEND), (_END, _END, _EXTEND), (_END, _END, _END))


def table_5_policy(scenario: str = "pedestrian") -> FuzzySystem:
    """The paper's four fuzzy processes as one policy, with its sets for one of `SITUATIONS`."""
    return _policy(
        _TABLE_5[scenario], f"The pedestrian paper's rules, for the scenario {scenario}."
    )


def even_policy() -> FuzzySystem:
    """The same rules on evenly spaced sets, which hold nothing of the paper's result."""
    return _policy([_EVEN] * 4, "The pedestrian paper's rules, untuned.")


def with_left_turns() -> FuzzySystem:
    """`even_policy` with a process 0 for the left turns. Every call is served; no walk grows."""
    policy, others = (
        _policy([_EVEN] * 5, "The pedestrian paper's rules.", 0),
        ("at_walk", "left_called"),
    )
    return policy.replace(
        inputs=(*policy.inputs, *(Variable.crisp(name, {"no": 0, "yes": 1}) for name in others)),
        rules=(
            *(x.replace(when=x.when | dict.fromkeys(others, "no")) for x in policy.rules),
            Rule(when={"at_walk": "yes"}, then=_END),
            Rule(when={"left_called": "yes"}, then=_EXTEND),
        ),
    )


def _policy(rows: Sequence[Sequence[float]], note: str, first: int = 1) -> FuzzySystem:
    terms: dict[str, list[Term]] = {name: [] for name in _SETS}
    rules: list[Rule] = []
    for process, points in enumerate(rows, first):
        own = {name: [f"{x} {process}" for x in labels] for name, (labels, _) in _SETS.items()}
        for name, (_, columns) in _SETS.items():
            terms[name] += Term.partition(own[name], points[columns])
        axes = {name: own[name] for name in ("headway", "queue", "intensity")}
        rules += grid_rules(axes, (_RULES, _RULES), {"process": str(process)})
    processes = Variable.crisp(
        "process", {str(n): n for n in range(first, 5)}, FEATURES[3].description
    )
    return FuzzySystem(
        note=note,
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


def _tuned(task: Task) -> Controller:
    nearest = situation(task)
    return shipped_controller(policy_file(nearest), task, Task(ENV_ID, {"scenario": nearest}))


def _retimed(task: Task) -> Controller:
    return retimed_actuated(task, task.setting.site.scenario.demand.walking_speeds_m_s[0])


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


def starting_rules_v1() -> FuzzySystem:
    """Each of the four kinds of decision weighs what it would serve against what waits."""
    flag = {"no": (1, 0), "yes": (0, 1)}
    ramps: Ramps = {
        "left_stage": flag,
        "at_walk": flag,
        "left_called": flag,
        "fullest": {"high": (0, 5), "low": (5, -3)},
        "green_s": {"long": (0, 160)},
        "waiting_across": {"many": (0, 30)},
        "clearing_s": {"long": (8, 45), "short": (30, 0)},
        "red_queue": {"long": (-5, 50), "very long": (0, 70)},
        "next_queue": {"long": (0, 7)},
    }
    rules = [
        "left_called is no and fullest is high: yes",
        "left_stage is yes and fullest is low: no",
        "left_stage is no and left_called is no and green_s is long: no",
        "left_stage is no and waiting_across is many: no",
        "left_stage is no and left_called is no and clearing_s is long: yes",
        "at_walk is yes and clearing_s is short: no",
        "at_walk is yes and red_queue is long: no",
        "left_called is yes and next_queue is long: yes",
        "left_called is yes and red_queue is very long: no",
    ]
    return written_policy(V1_ID, ramps, {"no": 0, "yes": 1}, rules)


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
        _tuned,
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
    ),
    V1_ID: Profile(
        {
            "baseline": CONTROLLERS["baseline"],
            "nema-3.5": CONTROLLERS["nema-3.5"],
            "retimed": NamedController(
                "the baseline with tuned maximum greens and passage", _retimed
            ),
            "gap-out": NamedController(
                "the dynamic clearance, with greens that run to a gap", gap_out
            ),
        },
        lambda task: Search(task.setting.control.levels, width=48, guide=BEST_FUZZY),
        shipped={
            "paper": PolicyRecipe.of(Step("binary-ga", 12_000, {"near_start": 0}, with_left_turns)),
            BEST_FUZZY: best_fuzzy(cma_step(starting_rules_v1, 24_000, 16, 16, 0.06)),
        },
        rivals=suite_rivals(Step("dqn", 1200), Step("fuzzy-ppo", 800)),
        classical=("baseline", "nema-3.5", "retimed", "gap-out"),
        notes="In paper the same rules time the left turns, and walks keep their length.",
    ),
}
