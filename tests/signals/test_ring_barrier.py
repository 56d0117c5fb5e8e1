"""The actuated controller on scripted calls. Times are worked out from the papers' tables."""

import random

import pytest
from scripted import ALWAYS, Script, spans

from tfsig_gym import TFSigError
from tfsig_gym.scenario import change_scenario, load_site
from tfsig_gym.signals.actuated import ActuatedControl
from tfsig_gym.signals.monitor import violations

FOOT_M = 0.3048
LYONS, NOELTON = "LyonsView", "Noelton"


def changed(scenario, junction, changes):
    return load_site(change_scenario(scenario, {"actuated": {"junctions": {junction: changes}}}))


def runner(site, junction, speed_m_s=None):
    def run(*calls, until_s=260):
        logic = ActuatedControl(speed_m_s).build(site)
        log = Script(site, logic, [(junction, *call) for call in calls]).run(until_s).log
        assert violations(site, log) == []
        return lambda group, state="green": spans(log, junction, group, state)

    return run


def free(*calls, speed_m_s=None, **changes):
    """The pedestrian paper's Table 3. The controller starts in phases 2 and 6."""
    return runner(changed("pedestrian", "J1", changes), "J1", speed_m_s)(*calls)


lyons = runner(load_site("kingston-pike"), LYONS)  # Table 5; it yields at 85% of 130 s
noelton = runner(load_site("kingston-pike"), NOELTON)  # Table 4; at 75%


def test_with_no_conflicting_call_the_green_rests():
    shown = free((2, 0, ALWAYS))
    assert shown(2) == shown(6) == [(0, None)]


def test_minimum_green_yellow_and_red_clearance_and_the_skipping_of_uncalled_phases():
    shown = free((4, 3, 1), (2, 21, 1))
    assert shown(2) == [(0, 15), (41, None)]
    assert shown(2, "yellow") == [(15, 19)]
    assert shown(4) == shown(8) == [(20, 36)]  # 8 by dual entry, with the longer minimum
    assert shown(1) == shown(3) == shown(5) == shown(7) == []


@pytest.mark.parametrize(
    ("traffic", "ends_s"),
    [
        ([(2, 0, 25)], 27),
        ([(2, 0, 25), (2, 26, 1)], 29),  # within the passage time
        ([(2, 0, 25), (2, 28, 1)], 27),
        ([(2, 0, 20), (6, 0, 30)], 32),  # both rings cross the barrier together
        ([(2, 0, ALWAYS)], 55),  # 45 s from the conflicting call
    ],
)
def test_a_green_gaps_out_or_maxes_out(traffic, ends_s):
    shown = free((4, 10, 1), *traffic)
    assert shown(2)[0] == shown(6)[0] == (0, ends_s)


def test_the_rings_leave_their_left_turns_independently():
    shown = free((3, 0, ALWAYS), (7, 0, 1), (4, 0, 1), (8, 0, 1))
    assert [shown(phase)[0] for phase in (3, 7)] == [(20, 35), (20, 25)]
    assert [shown(phase)[0][0] for phase in (4, 8)] == [40, 30]


def test_one_ring_goes_back_to_its_left_turn_while_the_other_stays_green():
    shown = free((1, 30, 1), (2, 36, 1))
    assert (shown(1), shown(2), shown(6)) == ([(35, 40)], [(0, 30), (45, None)], [(0, None)])


def test_a_ring_without_dual_entry_idles_until_it_is_called():
    shown = free((4, 0, ALWAYS), (8, 40, 1), phases={"8": {"dual_entry": False}})
    assert (shown(4), shown(8)) == ([(20, None)], [(40, None)])


@pytest.mark.parametrize(("recall", "green_s"), [("min", 16), ("max", 30)])
def test_recall_serves_a_phase_without_a_call(recall, green_s):
    shown = free(phases={"2": {"recall": "min"}, "8": {"recall": recall}})
    assert shown(8)[:2] == [(20, 20 + green_s), (45 + green_s, 45 + 2 * green_s)]


def test_a_phase_can_have_its_own_yellow_and_all_red():
    shown = free((4, 0, 1), phases={"6": {"yellow_s": 5, "all_red_s": 3}})
    assert (shown(2, "yellow"), shown(6, "yellow")) == ([(15, 19)], [(15, 20)])
    assert shown(4) == [(23, None)]


@pytest.mark.parametrize(
    ("speed_m_s", "clearance_s", "least_s", "most_s"), [(None, 19, 26, 44), (FOOT_M, 67, 74, 92)]
)
def test_a_walk_lengthens_the_minimum_and_the_maximum(speed_m_s, clearance_s, least_s, most_s):
    shown = free(("P4", 0, 1), (2, 16, 1), speed_m_s=speed_m_s)
    assert shown("P4", "walk") == [(20, 27)]
    assert shown("P4", "clearance") == [(27, 27 + clearance_s)]
    assert shown("P8", "walk") == []
    assert shown(4) == [(20, 20 + least_s)]
    busy = free(("P4", 0, 1), (2, 16, 1), (4, 0, ALWAYS), speed_m_s=speed_m_s)
    assert busy(4)[0] == (20, 20 + most_s)


def test_a_late_pedestrian_walks_at_once_in_a_resting_green_and_else_in_the_next():
    assert free(("P2", 30, 1))("P2", "walk") == [(30, 37)]
    assert free(("P2", 5, 1), (4, 0, 1))("P2", "walk") == [(41, 48)]


def test_busy_phases_are_forced_off_at_their_splits():
    shown = lyons(*((phase, 0, ALWAYS) for phase in (1, 3, 4)))
    # Splits of 13, 24.7, 27.3 and 65 s, each with 5 s of yellow and red, from 110.5 s.
    assert [shown(phase)[0] for phase in (3, 4, 1)] == [(116, 124), (129, 149), (154, 176)]
    assert shown(2) == [(0, 111), (181, 241)]
    shown = noelton(*((phase, 0, ALWAYS) for phase in (1, 4, 5, 8)))
    # 23.4 s, and then 14.3 s in one ring and 15.6 s in the other, from 97.5 s.
    assert shown(4)[0] == shown(8)[0] == (103, 121)
    assert (shown(1)[0], shown(5)[0]) == ((126, 135), (126, 137))
    assert (shown(2), shown(6)) == ([(0, 98), (140, 228)], [(0, 98), (142, 228)])


def test_a_fixed_force_off_gives_unused_time_to_the_next_phase_up_to_its_maximum():
    assert lyons((4, 0, ALWAYS))(4)[0] == (116, 149)
    assert lyons((1, 0, ALWAYS))(1)[0] == (116, 146)


def test_the_coordinated_phase_returns_early_and_yields_only_once_a_cycle():
    shown = lyons((1, 0, 1), (1, 130, 1))
    assert shown(2)[:2] == [(0, 111), (127, 241)]
    assert shown(3) == shown(4) == []


@pytest.mark.parametrize(("phase", "last_s"), [(3, 113), (4, 138), (1, 165), ("P4", 124)])
def test_permissive_windows_open_together_and_close_when_the_minimum_no_longer_fits(phase, last_s):
    for arrives_s, yields_s in [(50, 111), (112, 112), (last_s, last_s), (last_s + 1, 241)]:
        assert lyons((phase, arrives_s, 1))(2)[0] == (0, yields_s)


def test_overlaps_stay_green_between_their_phases():
    shown = lyons(*((phase, 0, ALWAYS) for phase in (1, 3, 4)))
    assert shown("A") == [(0, 111), (154, 241)]
    assert (shown("B")[0], shown("B", "yellow")) == ((116, 176), [(176, 180)])
    assert lyons((1, 0, 1))("A") == [(0, None)]
    assert lyons(("B", 0, 1))(1) == [(116, 122)]


def test_a_walk_longer_than_its_split_overruns_and_the_cycle_is_kept():
    shown = noelton(("P4", 0, 1), (1, 0, 1))
    assert (shown("P4", "walk"), shown("P4", "clearance")) == ([(103, 107)], [(107, 128)])
    assert shown(2)[:2] == [(0, 98), (133, 228)]
    assert shown(1) == [(233, 239)]


def test_a_lagging_left_turn_follows_its_coordinated_phase():
    site = changed("kingston-pike", NOELTON, {"rings": [[[1, 2], [4]], [[6, 5], [8]]]})
    shown = runner(site, NOELTON)(*((phase, 0, ALWAYS) for phase in (1, 4, 5, 8)))
    assert (shown(6)[0], shown(5)[0], shown(2)[0]) == ((0, 82), (87, 98), (0, 98))


@pytest.mark.parametrize("scenario", ["kingston-pike", "pedestrian"])
@pytest.mark.parametrize("seed", range(6))
def test_random_calls_are_all_served_safely(scenario, seed):
    site, rng = load_site(scenario), random.Random(seed)
    groups = [(site.junctions[group.junction].name, group.name) for group in site.groups]
    calls = [
        (*rng.choice(groups), rng.randrange(500), rng.randint(1, 12)) for _ in range(10 + 12 * seed)
    ]
    script = Script(site, ActuatedControl().build(site), calls).run(1000)
    assert violations(site, script.log) == []
    assert all(served >= call[-1] for call, served in zip(calls, script.served, strict=True))


def test_the_monitor_knows_a_phases_own_minimum():
    site = load_site("pedestrian")
    log = [(0, "J1", "2", "red"), (5, "J1", "2", "green"), (19, "J1", "2", "yellow")]
    assert violations(site, log) == violations(site, log, {("J1", "2", "green"): 14}) == []
    assert violations(site, log, {("J1", "2", "green"): 15}) == ["19 s: J1 2 had 14 s of green"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"rings": [[[1, 2], [3]]]}, "each of the phases"),
        ({"rings": [[[1, 2], [3, 4]], [[]]]}, "equally many sides"),
        ({"rings": [[[2], [3, 4]], [[1], []]], "coordination": None}, "can run at once"),
        (
            {"rings": [[[1, 2], [3]], [[], [4]]], "coordination": None, "overlaps": {"B": [1]}},
            "'3' and '4' conflict",
        ),
        ({"overlaps": {"A": [2, 3]}}, "'3' and 'A' conflict"),
        ({"overlaps": {"A": [9]}}, "overlaps.A"),
        ({"overlaps": {"B": None}}, "must be a phase or an overlap"),
        ({"phases": {"4": {"walk": "P9"}}}, "the walk of one phase"),
        ({"phases": {"4": {"walk": None}}}, "walk is missing"),
        ({"phases": {"1": {"yellow_s": 2}}}, r"phases.1.yellow_s \(2\) is below"),
        ({"phases": {"1": {"min_green_s": 40}}}, "above max_green_s"),
        ({"phases": {"3": {"min_green_s": 9}}}, "splits_percent.3 leaves 8 s"),
        ({"coordination": {"splits_percent": {"1": 30}}}, "add up to 109"),
        ({"coordination": {"phases": [1, 2]}}, "one phase of each ring"),
        ({"coordination": {"phases": [7]}}, "one phase of each ring"),
    ],
)
def test_a_faulty_controller_is_refused(changes, cause):
    with pytest.raises(TFSigError, match=cause):
        ActuatedControl().build(changed("kingston-pike", LYONS, changes))
