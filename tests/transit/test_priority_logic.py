"""The priority logic on scripted detectors, with times worked out from the paper's rules.

The plan is the tested example's: the arterial has green from 0 to 60 and the cross street from 63
to 103, in a cycle of 106 s. Ts is 10 s, a green's first 2 s are lost, and a bus that is
known in second t crosses in second t + 9.
"""

import numpy as np
import pytest
from support import site

from tfsig_gym.panel import GREEN, Detector, Light, Panel
from tfsig_gym.scenario import Site
from tfsig_gym.signals.logic import DECIDE, LOOK, WAIT
from tfsig_gym.signals.priority import FEATURES, bus_priority
from tfsig_gym.signals.priority_plans import coordinated_plans

SIGNALS = {"min_green_s": 20, "max_green_s": 120, "yellow_s": 2, "all_red_s": 1}
TWO_STAGES = {"approaches": {"NB": {}, "EB": {}}, "plan": {"greens_s": [60, 40]}}
THREE_STAGES = {
    "approaches": {"NB": {}, "EB": {}, "WB": {"lanes": [{"group": "W"}]}},
    "plan": {"greens_s": [60, 40, 30]},
}
PLANNED = [(0, 60), (106, 166), (212, 272)], [(63, 103), (169, 209), (275, 315)]


def script(buses, necessity=1.0, strategy="both", ahead=0, junction=TWO_STAGES, **rest):
    """Run 317 s with buses as (approach, check-in, check-out): greens by group, requests, logic."""
    lines = [{"junction": "J", "approach": x, "headway_s": 300} for x in ("NB", "EB")]
    rest = {"signals": SIGNALS, "detector_m": 139} | rest
    place = Site(site({"J": junction}, demand={"buses": lines}, **rest))
    logic = bus_priority(place, coordinated_plans(place, "progressive"), strategy)
    panel = Panel(
        lights=[Light() for _ in place.groups],
        detectors=[Detector() for _ in place.lanes],
        kerbs=[],
    )
    shown, requests = [], []
    for panel.tick in range(317):
        for lane, name in enumerate(("NB", "EB")):
            detector, own = panel.detectors[lane], [bus for bus in buses if bus[0] == name]
            detector.buses_in = sum(bus[1] <= panel.tick for bus in own)
            detector.buses_out = sum(bus[2] <= panel.tick for bus in own)
            detector.cars = ahead
        while (answer := logic.update(panel)) != WAIT:
            if answer == LOOK:
                panel.surveyed = panel.tick
            elif answer == DECIDE:
                values = np.zeros(len(FEATURES))
                logic.observe(panel, values)
                requests.append({f.name: x for f, x in zip(FEATURES, values, strict=True)})
                logic.act(panel, np.array([necessity]))
        shown.append([light.state == GREEN for light in panel.lights])
    edges = np.diff(np.array(shown, int), axis=0, prepend=0, append=0)
    greens = [list(map(tuple, np.flatnonzero(own).reshape(-1, 2).tolist())) for own in edges.T]
    return greens, [(r["truncation"], r["asked_s"]) for r in requests], logic


def test_an_extension_is_ts_less_the_remaining_green_and_the_cross_street_pays():
    (arterial, cross), requests, _ = script([("NB", 56, 66)])
    assert requests == [(0, 6)]
    assert arterial == [(0, 66), *PLANNED[0][1:]]
    assert cross == [(69, 103), *PLANNED[1][1:]]


def test_a_truncation_has_the_green_flowing_as_the_bus_arrives():
    (arterial, cross), requests, _ = script([("NB", 85, 95)])
    assert requests == [(1, 14)]
    assert cross == [(63, 89), *PLANNED[1][1:]]
    assert arterial == [(0, 60), (92, 166), (212, 272)]


def test_a_queue_makes_an_extension_longer_and_a_truncation_earlier():
    assert script([("NB", 45, 70)], ahead=25)[1] == [(0, 10)]  # two lanes pass a car a second
    assert script([("NB", 85, 99)], ahead=4)[0][0][1] == (88, 166)


def test_a_truncation_leaves_the_minimum_green():
    (arterial, cross), requests, _ = script([("NB", 65, 90)])
    assert (requests, cross[0], arterial[1]) == ([(1, 20)], (63, 83), (86, 166))


@pytest.mark.parametrize(
    ("check_in", "strategy"),
    [
        (30, "both"),  # enough green is left
        (50, "both"),  # just enough
        (61, "both"),  # yellow
        (62, "both"),  # all-red
        (99, "both"),  # the green comes in time anyway
        (56, "truncation"),
        (85, "extension"),
    ],
)
def test_no_request_is_made_where_the_rules_give_nothing(check_in, strategy):
    greens, requests, _ = script([("NB", check_in, 112)], strategy=strategy)
    assert (tuple(greens), requests) == (PLANNED, [])


@pytest.mark.parametrize(("necessity", "end"), [(0.49, 60), (0.5, 66)])
def test_a_necessity_of_one_half_grants(necessity, end):
    assert script([("NB", 56, 66)], necessity)[0][0][0] == (0, end)


def test_the_scenario_sets_ts_and_the_threshold():
    given = {"priority": {"travel_s": 15, "threshold": 0.8}}
    greens, requests, _ = script([("NB", 50, 65)], 0.7, **given)
    assert (tuple(greens), requests) == (PLANNED, [(0, 5)])


def test_the_green_waits_for_a_slow_bus():
    (arterial, _), _, logic = script([("NB", 56, 78)])
    assert (arterial[0], logic.missed) == ((0, 78), 0)


def test_a_bus_that_never_leaves_gets_the_maximum_once_and_the_offset_returns():
    (arterial, cross), _, logic = script([("NB", 56, 9999)])
    assert arterial == [(0, 120), (146, 166), (212, 272)]
    assert cross == [(123, 143), (169, 209), (275, 315)]
    assert logic.missed == 1


def test_a_bus_that_would_need_more_than_the_maximum_does_not_ask():
    signals = SIGNALS | {"max_green_s": 65}
    assert script([("NB", 55, 65)], signals=signals)[1] == [(0, 5)]
    assert script([("NB", 56, 66)], signals=signals)[1] == []


def test_an_early_green_keeps_to_the_maximum():
    (arterial, cross), _, _ = script([("NB", 65, 90)], signals=SIGNALS | {"max_green_s": 65})
    assert (arterial[1:], cross[1]) == ([(86, 151), (212, 272)], (154, 209))


def test_a_second_bus_asks_only_for_what_the_first_was_not_given():
    (arterial, _), requests, _ = script([("NB", 56, 66), ("NB", 63, 73)])
    assert (requests, arterial[0]) == ([(0, 6), (0, 7)], (0, 73))
    assert script([("NB", 85, 95), ("NB", 87, 97)])[1] == [(1, 14)]


def test_a_bus_on_the_cross_street_cannot_take_the_green_from_a_granted_bus():
    (arterial, cross), _, logic = script([("EB", 45, 80), ("NB", 47, 70)])
    assert (arterial[0], cross[0][0]) == ((0, 70), 73)
    assert (logic.truncations, logic.extensions, logic.missed) == (1, 1, 0)


def test_a_truncation_shortens_every_stage_in_the_way_and_skips_none():
    (arterial, east, west), requests, _ = script([("NB", 70, 115)], junction=THREE_STAGES)
    assert requests == [(1, 30)]
    assert (east[0], west[0], arterial[1]) == ((63, 83), (86, 106), (109, 199))


def test_as_printed_a_truncation_needs_the_minimum_green_and_starts_ts_later():
    printed = {"priority": {"after_min_green": True}}
    assert script([("NB", 70, 110)], **printed)[:2] == (list(PLANNED), [])
    for ahead in (0, 4):
        assert script([("NB", 85, 99)], ahead=ahead, **printed)[0][0][1] == (95, 166)


def test_with_one_extension_a_second_bus_cannot_ask():
    buses = [("NB", 56, 66), ("NB", 63, 110)]
    assert len(script(buses)[1]) == 2
    (arterial, _), requests, _ = script(buses, priority={"one_extension": True})
    assert (arterial[0], len(requests)) == ((0, 66), 1)


def test_a_clock_that_slips_leaves_the_cross_street_its_whole_green():
    (arterial, cross), *_ = script([("NB", 56, 66)], priority={"slip": True})
    assert (arterial[:2], cross[0]) == ([(0, 66), (112, 172)], (69, 109))


@pytest.mark.parametrize(
    ("bus", "necessity", "arterial_ends", "cross_ends"),
    [
        (("NB", 30, 110), 0.0, 30, 103),
        (("NB", 30, 40), 0.3, 60, 103),
        (("NB", 10, 20), 0.0, 60, 103),  # within the minimum green
        (("NB", 100, 120), 0.0, 60, 110),
    ],
)
def test_giving_way_ends_the_buses_green_or_holds_the_other(
    bus, necessity, arterial_ends, cross_ends
):
    (arterial, cross), *_ = script([bus], necessity, priority={"give_way_below": 0.25})
    assert (arterial[0][1], cross[0][1]) == (arterial_ends, cross_ends)
