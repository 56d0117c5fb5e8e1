"""The numbered site: conflicts, stages, grids and demand tables, against hand-worked values."""

import itertools

import numpy as np
import pytest

from tfsig_gym.errors import ScenarioError
from tfsig_gym.scenario import Scenario, Site
from tfsig_gym.scenario.geometry import DIRECTIONS, TURNS, after_turn, entry_leg, paths_meet

# Driving on the right: the paths that cross or merge with each northbound movement.
NORTHBOUND_MEETS = {
    "L": {"SBT", "SBR", "EBL", "EBT", "WBL", "WBT"},
    "T": {"SBL", "EBL", "EBT", "WBL", "WBT", "WBR"},
    "R": {"SBL", "EBT"},
}
MOVES = list(itertools.product(DIRECTIONS, TURNS))
CROSS = {direction: {} for direction in DIRECTIONS}


def site(flows=(), approaches=CROSS, top=None, **junction):
    data = {"version": 1, "junctions": {"J": {"approaches": approaches, **junction}}}
    return Site(Scenario.model_validate(data | {"demand": {"flows": flows}} | (top or {})))


def lanes(*groups):
    return CROSS | {"NB": {"lanes": groups}}


@pytest.mark.parametrize("turn", TURNS)
def test_conflicts_match_the_table_and_its_mirror_image(turn):
    def meets(turn, side):
        return {"".join(move) for move in MOVES if paths_meet(("NB", turn), move, side)}

    mirror = str.maketrans("LREW", "RLWE")
    assert meets(turn, "right") == NORTHBOUND_MEETS[turn]
    assert meets(turn.translate(mirror), "left") == {
        move.translate(mirror) for move in NORTHBOUND_MEETS[turn]
    }


def test_a_crossroads_has_16_crossing_and_12_merging_pairs():
    assert sum(paths_meet(a, b, "right") for a, b in itertools.permutations(MOVES, 2)) == 2 * 28


def test_turns_and_legs():
    assert [after_turn("NB", turn) for turn in "LTR"] == ["WB", "NB", "EB"]
    assert [entry_leg(direction) for direction in ("SB", "EB")] == ["N", "W"]


def test_groups_conflict_with_the_crosswalks_that_they_cross():
    found = site(
        approaches=lanes({"turns": "L", "group": "arrow"}, {"turns": "TR"}),
        crosswalks={leg: {"length_m": 12, "group": leg} for leg in "NEW"},
        stages=[["arrow"], ["NS", "E", "W"], ["EW", "N"]],
    )
    conflicts = {g.name: {found.groups[i].name for i in g.conflicts} for g in found.groups}
    assert conflicts["arrow"] == {"NS", "EW", "W"}
    assert (conflicts["N"], conflicts["E"]) == ({"NS"}, {"EW"})


def test_a_permitted_turn_yields_to_the_oncoming_lanes():
    found = site(approaches=lanes({"turns": "LT", "permitted": True}))
    assert [found.links[x.link].direction for x in found.oncoming(found.lanes[0])] == ["SB"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"approaches": lanes({"turns": "LT"})}, "NB L and SB T conflict"),
        ({"stages": [["NS", "EW"]]}, "'NS' and 'EW' conflict"),
        ({"stages": [["NS"]]}, "'EW' is in no stage"),
        ({"stages": [["NS"], ["WE"]]}, "no lane or crosswalk has the group 'WE'"),
        ({"plan": {"greens_s": [30]}}, "1 greens for 2 stages"),
        ({"approaches": lanes({"bay_m": 50})}, "every lane is a bay"),
        ({"approaches": lanes({}, {"turns": "R", "bay_m": 300})}, r"lanes\[1\].bay_m \(300\)"),
        ({"approaches": lanes({}, {"turns": "TR"})}, "two lane groups serve one turn"),
        ({"approaches": lanes({"saturation_pcu_h": 4000})}, "outrun"),
        ({"approaches": {"NB": {"from": "K"}}}, "no other junction 'K'"),
        ({"crosswalks": {"N": {"length_m": 9, "group": "EW"}}}, "give the crosswalk its own"),
        ({"flows": [{"approach": "NB", "turn": "L", "veh_h": 1}]}, "serves turn L"),
        ({"flows": [{"approach": "NB", "junction": "K", "veh_h": 1}]}, "no junction 'K'"),
        (
            {"approaches": {"NB": {"length_m": 1e5}, "EB": {"length_m": 1e5, "speed_km_h": 5}}}
            | {"top": {"step_s": 0.1, "traffic": {"saturation_pcu_h": 300, "free_speed_km_h": 5}}},
            "limit is 1,000,000",
        ),
    ],
)
def test_a_site_that_makes_no_sense_is_refused(given, message):
    with pytest.raises(ScenarioError, match=message):
        site(**given)


def test_intervals_round_to_the_safe_side():
    found = site(top={"step_s": 2})
    assert (found.ticks(3), found.ticks(4), found.ticks_within(3)) == (2, 2, 1)


def test_a_grid_joins_neighbours_and_carries_flow_through_turns():
    road = {"length_m": 200, "lanes": [{"turns": "TR"}], "turns": {"T": 3, "R": 1}}
    grid = {"rows": 2, "columns": 3, "junction": {"approaches": dict.fromkeys(DIRECTIONS, road)}}
    flows = [{"junction": "r1c1", "approach": "EB", "class": "heavy", "veh_h": 400}]
    found = site(flows, top={"junctions": {}, "grid": grid})

    def link(name, direction):
        return found.links[found.junctions[found.junction_index[name]].links[direction]]

    assert link("r1c1", "EB").next == {"T": link("r1c2", "EB").index, "R": link("r2c1", "SB").index}
    assert sum(each.upstream is None for each in found.links) == 2 * (2 + 3)
    assert found.positions_m[found.junction_index["r2c3"]] == (400, -200)
    pcu_h = found.demand.lane_flows_pcu_h()[0]
    assert (pcu_h[link("r1c1", "EB").index], pcu_h[link("r2c1", "SB").index]) == (800, 200)


def test_demand_tables():
    flows = [
        {"approach": "NB", "turn": "T", "veh_h": [300, 0, 100]},
        {"approach": "NB", "turn": "R", "veh_h": [100, 0, 100], "scaled": False},
    ]
    demand = site(flows, lanes({"turns": "TR"}), {"warmup_s": 300, "horizon_s": 500}).demand
    assert demand.bin_ends.tolist() == [300, 600, 900]
    assert demand.rates_per_h(2).tolist() == [[600, 100], [0, 0], [200, 100]]
    # The empty bin takes the shares of the whole period.
    np.testing.assert_allclose(demand.turn_shares()[:, 0, 1], [3 / 4, 4 / 6, 1 / 2])
    np.testing.assert_allclose(demand.turn_shares(2)[0, 0], [0, 6 / 7, 1 / 7])
