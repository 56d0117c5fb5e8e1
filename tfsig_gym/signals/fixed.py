"""Fixed-time control, with one plan all day or a plan for each period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tfsig_gym.compiled import Block, Ints, kernel
from tfsig_gym.panel import GREEN, Panel
from tfsig_gym.plans import cycle_change_ticks, site_plans
from tfsig_gym.scenario.schema import Plan
from tfsig_gym.scenario.signal_layout import Node, SignalSite
from tfsig_gym.signals.logic import NEVER, WAIT, Logic
from tfsig_gym.signals.stages import Sequencer, sequencer

__all__ = ["FixedTime"]

Plans = Plan | Mapping[str, Plan]


class Timed(Block):
    """One junction."""

    lights: Sequencer
    greens: Ints  # [period, stage]
    wake: int = 0


class FixedLogic(Logic):
    junctions: list[Timed]
    period_ticks: float

    @kernel
    def update(self, panel: Panel) -> int:
        panel.wake = NEVER
        for junction in self.junctions:
            while junction.wake <= panel.tick:
                junction.wake = self._run(panel, junction)
            panel.wake = min(panel.wake, junction.wake)
        return WAIT

    @kernel
    def _run(self, panel: Panel, junction: Timed) -> int:
        lights = junction.lights
        due = lights.run(panel)
        if lights.interval != GREEN:
            return due
        stages = len(lights.stages)
        last = len(junction.greens) // stages - 1
        period = min(int(max(0, lights.green_since) / self.period_ticks), last)
        ends = lights.green_since + junction.greens[period * stages + lights.stage]
        if ends <= panel.tick:
            lights.change(panel, lights.next_stage(), ends)
        return min(due, ends)


@dataclass(frozen=True)
class FixedTime:
    """The program that runs fixed plans: one for every junction, or a mapping by junction name.

    Junctions that are left out keep the scenario's plan, or else Webster's. A list gives the plans
    of each demand bin in turn: a green takes its length from the bin in which it starts, and the
    offsets are those of the first. A plan may exceed `max_green_s`, but not undercut a minimum.
    """

    plans: Plans | Sequence[Plans] | None = None

    def build(self, site: SignalSite) -> FixedLogic:
        given = self.plans if isinstance(self.plans, Sequence) else [self.plans or {}]
        periods = [_by_name(site, plans) for plans in given or [{}]]
        return FixedLogic(
            junctions=[
                _timed(site, j, [plans[j.name] for plans in periods]) for j in site.junctions
            ],
            period_ticks=site.scenario.demand.bin_s / site.scenario.step_s,
        )


def _by_name(site: SignalSite, plans: Plans) -> Mapping[str, Plan]:
    if isinstance(plans, Plan):
        return dict.fromkeys(site.junction_index, plans)
    if unknown := sorted(plans.keys() - site.junction_index.keys()):
        raise site.error(f"there is a plan for {unknown[0]!r}, and no such junction")
    return plans if len(plans) == len(site.junctions) else site_plans(site) | dict(plans)


def _timed(site: SignalSite, junction: Node, plans: list[Plan]) -> Timed:
    lights = sequencer(site, junction)
    for plan in plans:
        place = f"the plan of junction {junction.name}"
        if len(plan.greens_s) != len(lights.stages):
            raise site.error(
                f"{place} has {len(plan.greens_s)} greens for {len(lights.stages)} stages"
            )
        for green_s, stage in zip(plan.greens_s, lights.stages, strict=True):
            if site.ticks(green_s) < stage.min_green:
                raise site.error(
                    f"{place} has a green of {green_s:g} s where the minimum green or the "
                    f"crosswalks need {stage.min_green * site.scenario.step_s:g} s; lengthen it"
                )
    greens = np.array([[site.ticks(green_s) for green_s in plan.greens_s] for plan in plans])
    cycle = int(greens[0].sum()) + cycle_change_ticks(site, junction)
    lights.ends = -(-round(plans[0].offset_s / site.scenario.step_s) % cycle)
    return Timed(lights=lights, greens=greens.ravel())
