"""Reading signal programs: stages, and the changes between them."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tfsig_gym.panel import GREEN, RED, YELLOW
from tfsig_gym.scenario.signal_layout import Change
from tfsig_gym.sumo.configured.programs import ProgramPhase, cycle_timing, nema_timing
from tfsig_gym.sumo.configured.stages import Heads


def timing(program, crossings=()):
    phases = [ProgramPhase(x.split()[0], float(x.split()[1])) for x in program.split(", ")]
    return cycle_timing(phases, frozenset(crossings))


@pytest.mark.parametrize(
    ("program", "stages", "there", "back"),
    [
        ("Gr 30, yr 3, rr 1, rG 30, ry 3, rr 20", "Gr rG", (3, 1), (3, 20)),
        ("Gr 20, rr 5, rG 20, rr 5", "Gr rG", (0, 5), (0, 5)),
        ("ry 2, rr 1, Gr 20, yr 3, rG 20, ry 3", "Gr rG", (3, 0), (5, 1)),  # round the end
        ("Gr 20, yr 3, ru 2, rG 20, ry 3, rr 1, ur 1", "Gr rG", (3, 2), (3, 2)),
        ("rG 10, ry 2, rr 10", "rG rr", (2, 0), (0, 0)),  # a ramp meter
        ("Grr 20, yrr 3, rGr 20, ryG 4, rry 3", "Grr rGr rrG", (3, 0), (4, 0)),
        ("GGg 20, GgG 20, yyy 3", "GGg GgG", (0, 0), (0, 3)),
        ("gGr 20, gyr 3, grr 1, grr 1, grG 20, gry 3", "gGr grG", (3, 2), (3, 0)),
        ("yGr 20, yyr 3, yrG 20, yry 4", "yGr yrG", (3, 0), (4, 0)),  # one flashes all the time
        ("GGr 20, Gyr 3, Grr 30, GrG 20, Gry 4", "GGr Grr GrG", (3, 0), (0, 0)),
    ],
)
def test_each_change_takes_what_the_program_gives_it(program, stages, there, back):
    found = timing(program)
    assert (found.stages, found.changes[0][1], found.changes[1][0]) == (stages.split(), there, back)


def test_a_program_worked_out_by_hand():
    """Links: a slip lane, through, a left turn, the side road and a crosswalk."""
    found = timing(
        "gGgrG 20, gGgrr 5, gygrr 3, grGrr 6, gryrr 2, gryrr 2, grrrr 2, "
        "grrGr 80, grryr 3, grrrr 1",
        {4},
    )
    assert found.stages == ["gGgrG", "grGrr", "grrGr"]
    assert (found.greens_s, found.limits_s) == ([25, 6, 80], [(5, 60), (5, 60), (5, 80)])
    assert found.changes[0][1:] == [(3, 0), (4, 2)]  # skipping the turn's stage costs its own time
    assert found.changes[1][0] == (4, 2)  # and so does taking away its priority
    heads = Heads("J", found.stages, frozenset({4}), 0)
    assert heads.state([2, 1, 2, 0, 0], 0) == "gygrr"  # the turn still yields
    assert heads.state([2, 0, 2, 0, 0], 1) == "grGrr"


def test_an_actuated_program_keeps_its_limits_and_its_jumps():
    phases = [
        ProgramPhase("Gr", 20, "", (12, 90), (2,)),
        ProgramPhase("ry", 5, "", (5, 5), (0,)),
        ProgramPhase("yr", 3),
        ProgramPhase("rG", 2, "", (2, 2), (1,)),
    ]
    found = cycle_timing(phases, frozenset())
    assert (found.changes[0][1], found.changes[1][0]) == ((3, 0), (5, 0))
    assert found.limits_s == [(12, 90), (2, 60)]


def test_eight_nema_phases_pair_up_on_each_side_of_the_barriers():
    phases = [ProgramPhase("r" * i + "G" + "r" * (7 - i), 10, str(i + 1)) for i in range(8)]
    rings = {
        "ring1": "1,2,3,4",
        "ring2": "5,6,7,8",
        "barrierPhases": "4,8",
        "coordinatePhases": "2,6",
    }
    found = nema_timing(phases, rings, {"1": Change(3, 1), "5": Change(4, 3)})
    pairs = ["".join(str(i + 1) for i, x in enumerate(state) if x == "G") for state in found.stages]
    assert pairs == ["15", "16", "25", "26", "37", "38", "47", "48"]
    assert found.changes[0][1:4] == [(4, 3), (3, 1), (4, 3)]


STATES = st.text("GGgrrryu", min_size=5, max_size=5)
PROGRAMS = st.lists(st.builds(ProgramPhase, STATES, st.integers(1, 40)), min_size=1, max_size=8)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(PROGRAMS, st.sets(st.integers(3, 4)))
def test_every_link_can_get_green_and_no_new_pair_gets_priority(phases, crossings):
    def pairs(state):
        return set(
            itertools.combinations_with_replacement([k for k, x in enumerate(state) if x == "G"], 2)
        )

    def going(states):
        return {link for state in states for link, letter in enumerate(state) if letter in "Gg"}

    found, program = cycle_timing(phases, frozenset(crossings)), [x.state for x in phases]
    assert going(found.stages) == going(program)
    assert all(min(change) >= 0 for row in found.changes for change in row)
    heads = found.stages and Heads("J", found.stages, frozenset(crossings), 0)
    for stage, following in itertools.product(range(len(found.stages)), repeat=2):
        now, later = heads.members(stage), heads.members(following)
        for ending in (GREEN, YELLOW, RED):
            lights = [
                RED if x not in now else GREEN if x in later else ending
                for x in range(len(heads.groups))
            ]
            shown = heads.state(lights, stage)
            assert any(pairs(shown) <= pairs(state) for state in program)
            assert ending != GREEN or shown == found.stages[stage]
