"""The Webster/IHCM formula against plans worked out by hand."""

import pytest
from support import site

from tfsig_gym.plans import webster_cycle_s, webster_plans


def crossing(east, north, **rest):
    """Two lanes of 1,800 pcu/h on each approach, and 12 s lost in a cycle."""
    flows = [{"approach": "EB", "veh_h": east}, {"approach": "NB", "veh_h": north}]
    flows += [{"approach": "WB", "veh_h": east / 2}]
    return site({"J": {"approaches": {"EB": {}, "WB": {}, "NB": {}}}}, flows, **rest)


def test_the_cycle():
    assert webster_cycle_s(10, [0.45, 0.3]) == pytest.approx(80)


@pytest.mark.parametrize(
    ("east", "north", "rest", "greens_s"),
    [
        (1800, 900, {}, (53, 27)),  # a cycle of 23 / 0.25 = 92 s
        (1440, 720, {}, (30, 15)),  # 23 / 0.4 = 57.5 s
        (1800, 900, {"traffic": {"start_up_loss_s": 4}}, (69, 35)),  # 29 / 0.25, less 16, plus 2
        (1440, 0, {}, (26, 10)),  # 23 / 0.6, and the minimum green
        (4000, 2000, {}, (100, 50)),  # saturated: the maximum green, in proportion
        (0, 0, {}, (10, 10)),
    ],
)
def test_greens_share_the_cycle_by_critical_flow_ratio(east, north, rest, greens_s):
    assert webster_plans(crossing(east, north, **rest))["J"].greens_s == greens_s


def test_slamet_riyadi_gets_its_published_plans():
    plans = webster_plans("slamet-riyadi")
    assert [plan.greens_s for plan in plans.values()] == [(22, 18), (45, 27), (40, 32)]


def test_a_common_cycle_is_the_longest():
    plans = webster_plans("slamet-riyadi", common_cycle=True)
    assert [plan.greens_s for plan in plans.values()] == [(41, 33), (45, 27), (40, 32)]
