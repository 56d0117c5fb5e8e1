"""Fixed-time plans from the Webster formula, as the Indonesian Highway Capacity Manual has it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.scenario import Plan, ScenarioLike, load_site
from tfsig_gym.scenario.base import DemandScale
from tfsig_gym.scenario.signal_layout import Node, SignalSite

__all__ = ["change_ticks", "least_green_s", "site_plans", "webster_cycle_s", "webster_plans"]

_MOST_LOAD = 0.95  # the formula has no cycle for a saturated junction


def webster_cycle_s(lost_s: float, flow_ratios: Sequence[float]) -> float:
    """The cycle (1.5 L + 5) / (1 - Y), with Y the sum of the stages' critical flow ratios."""
    return (1.5 * lost_s + 5) / (1 - min(sum(flow_ratios), _MOST_LOAD))


def least_green_s(site: SignalSite, junction: Node, stage: int) -> float:
    """The shortest green of a stage: the minimum green, or its pedestrians' walk and clearance."""
    signals = site.scenario.signals
    groups = (site.groups[group] for group in junction.stages[stage])
    walks = [
        site.ticks(signals.walk_s) + site.ticks(site.clearance_s(g)) for g in groups if g.pedestrian
    ]
    return max([site.ticks(site.green_limits_s(junction, stage)[0]), *walks]) * site.scenario.step_s


def webster_plans(
    scenario: ScenarioLike | SignalSite, demand_scale: DemandScale = 1.0, common_cycle: bool = False
) -> dict[str, Plan]:
    """Each junction's plan for its mean flows, in whole time steps and within its green limits.

    With `common_cycle` every junction shares out the longest cycle that any of them needs.
    """
    site = scenario if isinstance(scenario, SignalSite) else load_site(scenario)
    flows_pcu_h = site.demand.lane_flows_pcu_h(demand_scale).mean(axis=0)
    ratios = [_flow_ratios(site, junction, flows_pcu_h) for junction in site.junctions]
    pairs = list(zip(site.junctions, ratios, strict=True))
    greens = [_greens(site, j, y, webster_cycle_s(_lost_s(site, j), y)) for j, y in pairs]
    if common_cycle:
        changes = [cycle_change_ticks(site, j) for j in site.junctions]
        cycle = max(sum(own) + change for own, change in zip(greens, changes, strict=True))
        greens = [_greens(site, j, y, cycle * site.scenario.step_s) for j, y in pairs]
        for own, change, junction in zip(greens, changes, site.junctions, strict=True):
            least = [site.ticks(least_green_s(site, junction, s)) for s in range(len(own))]
            while excess := sum(own) + change - cycle:  # left by rounding and the limits
                own[int(np.argmax(np.subtract(own, least)))] -= int(np.sign(excess))
    return {
        junction.name: Plan(greens_s=tuple(ticks * site.scenario.step_s for ticks in own))
        for junction, own in zip(site.junctions, greens, strict=True)
    }


def site_plans(site: SignalSite, demand_scale: DemandScale = 1.0) -> dict[str, Plan]:
    """The scenario's own plans, with Webster's for the junctions that have none."""
    own = {junction.name: junction.plan for junction in site.junctions if junction.plan}
    return own if len(own) == len(site.junctions) else webster_plans(site, demand_scale) | own


def change_ticks(site: SignalSite, junction: Node) -> int:
    """The yellow and all-red between two greens; their mean over a cycle, where they differ."""
    return round(cycle_change_ticks(site, junction) / len(junction.stages))


def cycle_change_ticks(site: SignalSite, junction: Node) -> int:
    """All the yellows and all-reds of a cycle through the stages in order."""
    stages = range(len(junction.stages))
    changes = (site.change(junction, stage, (stage + 1) % len(stages)) for stage in stages)
    return sum(site.ticks(seconds) for change in changes for seconds in change)


def _green_loss_s(site: SignalSite) -> float:
    """How much longer a green is than its effective green."""
    return site.scenario.traffic.start_up_loss_s - site.scenario.traffic.yellow_use_s


def _lost_s(site: SignalSite, junction: Node) -> float:
    change_s = cycle_change_ticks(site, junction) / len(junction.stages) * site.scenario.step_s
    return len(junction.stages) * (change_s + _green_loss_s(site))


def _flow_ratios(site: SignalSite, junction: Node, flows_pcu_h: NDArray[np.float64]) -> list[float]:
    """Each stage's critical ratio. A lane that has green in several stages loads them equally."""
    stages = [site.stage_lanes(junction, stage) for stage in range(len(junction.stages))]

    def ratio(index: int) -> float:
        lane = site.lanes[index]
        serving = sum(index in lanes for lanes in stages)
        return float(flows_pcu_h[index]) / (lane.count * lane.saturation_pcu_h * serving)

    return [max(map(ratio, lanes), default=0.0) for lanes in stages]


def _greens(site: SignalSite, junction: Node, ratios: list[float], cycle_s: float) -> list[int]:
    """The greens in ticks: the cycle's effective green in proportion to the flow ratios."""
    signals, step_s = site.scenario.signals, site.scenario.step_s
    shares = np.array(ratios) + 1e-9
    greens_s = (cycle_s - _lost_s(site, junction)) * shares / shares.sum()
    greens_s *= min(1.0, signals.max_green_s / max(greens_s.max(), step_s))
    return [
        max(
            site.ticks(least_green_s(site, junction, stage)),
            min(
                round((green_s + _green_loss_s(site)) / step_s),
                site.ticks_within(signals.max_green_s),
            ),
        )
        for stage, green_s in enumerate(greens_s)
    ]
