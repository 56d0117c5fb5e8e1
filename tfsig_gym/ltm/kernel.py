"""The entry point that serves the engine."""

from tfsig_gym import random_numbers
from tfsig_gym.compiled import kernel
from tfsig_gym.ltm import detectors
from tfsig_gym.ltm.agenda import fetch_due, plan, take_due
from tfsig_gym.ltm.blocks import NONE, Roads, Traffic
from tfsig_gym.ltm.junctions import serve_lane
from tfsig_gym.ltm.lights import follow_logic, run_programs
from tfsig_gym.ltm.sources import advance, serve_source
from tfsig_gym.panel import RESET, RUN, SURVEY, Panel, Totals

_TIMES_VARY_BY_S = 4.0  # the start loss and the gap, for each unit of noise


@kernel
def _start(roads: Roads, traffic: Traffic, panel: Panel) -> None:
    driving, key = traffic.driving, random_numbers.sequence(panel.key, random_numbers.PHYSICS, 0)
    driving.saturation_flow *= 1.0 + _vary(traffic, key, 0)
    driving.turning_speed *= 1.0 + _vary(traffic, key, 1)
    driving.stop_loss *= 1.0 + _vary(traffic, key, 2)
    driving.start_loss_s = max(
        0.0, driving.start_loss_s + _TIMES_VARY_BY_S * _vary(traffic, key, 3)
    )
    driving.gap_s += _TIMES_VARY_BY_S * _vary(traffic, key, 4)
    traffic.drivers = random_numbers.sequence(panel.key, random_numbers.DRIVERS, 0)
    for index in range(len(roads.sources)):
        origin = traffic.origins[index]
        advance(roads, panel, index, origin.due)
        advance(roads, panel, index, origin.entering)
        plan(roads, traffic, len(roads.lanes) + index, 0.0)
    run_programs(roads, traffic, panel)


@kernel
def _vary(traffic: Traffic, key: int, quantity: int) -> float:
    return traffic.noise * (2.0 * random_numbers.uniform(key, quantity) - 1.0)


@kernel
def _run(roads: Roads, traffic: Traffic, panel: Panel) -> None:
    if traffic.is_driven:
        follow_logic(roads, traffic, panel)
    while traffic.tick < panel.until:
        now_s = traffic.tick * roads.step_s
        end_s = now_s + roads.step_s * (1.0 - 1e-5)
        if traffic.timers_s <= end_s:
            run_programs(roads, traffic, panel)
        fetch_due(roads, traffic)
        item = take_due(traffic)
        while item != NONE:
            if item < len(roads.lanes):
                serve_lane(roads, traffic, item, now_s, end_s)
            else:
                serve_source(roads, traffic, panel, item - len(roads.lanes), now_s)
            item = take_due(traffic)
        traffic.tick += 1
    panel.tick = traffic.tick


@kernel
def serve(roads: Roads, traffic: Traffic, panel: Panel, totals: Totals) -> None:
    """Carry out `panel.request`. The delay and the detectors are set only where a step can end."""
    if panel.request == RUN:
        _run(roads, traffic, panel)
        if (panel.tick - traffic.warmup_tick) % traffic.pause_ticks == 0:
            detectors.sum_delay(roads, traffic, totals)
    elif panel.request == SURVEY:
        detectors.survey(roads, traffic, panel)
        detectors.sum_delay(roads, traffic, totals)
    elif panel.request == RESET:
        _start(roads, traffic, panel)
    else:
        detectors.tally(roads, traffic, panel, totals)
