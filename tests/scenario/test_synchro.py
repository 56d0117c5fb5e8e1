"""Synchro's combined file: its volumes, and a scenario whose baseline is the agency's plan."""

from itertools import pairwise
from pathlib import Path

import gymnasium as gym
import pytest
from support import play

from tfsig_agents import Task, resolve
from tfsig_gym.errors import CountsError
from tfsig_gym.scenario.counts import draft_scenario
from tfsig_gym.scenario.load import load_site
from tfsig_gym.signals.monitor import violations

REAL = Path(__file__).parents[3] / "shared" / "data" / "counts" / "bullhead_utdf_combined.csv"

# At 1 the northbound left leads and lasts longer than the southbound. 2 is a T to its north.
FILE = """[Network]
RECORDNAME,DATA
Metric,0

[Links]
RECORDNAME,INTID,NB,SB,EB,WB
Up ID,1,7,2,8,9
Name,1,Elm St,Elm St,1st Ave,1st Ave
Distance,1,1000,1500,600,600
Speed,1,40,40,25,25
Up ID,2,1,6,,5
Distance,2,1500,800,,500
Speed,2,40,40,,25

[Lanes]
RECORDNAME,INTID,NBL,NBT,NBR,SBL,SBT,SBR,EBL,EBT,EBR,WBL,WBT,WBR,NEL,PED,HOLD
Lanes,1,1,2,0,1,2,1,0,1,0,0,1,0,,,
Shared,1,0,2,,0,0,,,3,,,3,,,,
Storage,1,200,,,150,,100,,,,,,,,,
Phase1,1,5,2,,1,6,,,4,,,8,,,,
PermPhase1,1,2,,,,,6,4,,,8,,,,,
SatFlow,1,1770,3500,0,1750,3540,1580,0,1800,0,0,1700,0,,,
Volume,1,150,600,30,40,500,20,10,80,10,20,90,10,,,
Lanes,2,,2,0,0,2,,,,,1,,0,1,,
Shared,2,,2,,,1,,,,,2,,,,,
Phase1,2,,2,,,6,,,,,8,,,,,
Volume,2,,590,30,20,520,,,,,40,,30,0,,

[Timeplans]
RECORDNAME,INTID,DATA
Cycle Length,1,90
Offset,1,0
Cycle Length,2,90
Offset,2,25

[Phases]
RECORDNAME,INTID,D1,D2,D3,D4,D5,D6,D7,D8
Yellow,1,3,4,,3,3,4,,3
AllRed,1,1,2,,2,1,2,,2
Start,1,78,0,,50,78,10,,50
End,1,0,50,,78,10,50,,78
MaxGreen,2,,54,,,,54,,25
Yellow,2,,4,,,,4,,3
AllRed,2,,2,,,,2,,2
"""


def drafted(read, write, text=FILE, **choices):
    content = draft_scenario(read(text, **choices))
    return write(content, "site.yaml"), content


def greens(log, junction, group):
    """Start and length of each."""
    own = [(t, state) for t, j, g, state in log if (j, g) == (junction, group)]
    return [(a, b - a) for (a, state), (b, _) in pairwise(own) if state == "green"]


def test_the_volumes_of_one_junction_or_several(read):
    with pytest.raises(
        CountsError, match=r"Synchro file of 2 junctions: 1 \(Elm St & 1st Ave\), 2"
    ):
        read(FILE)
    one = read(FILE, site="elm")
    assert (one.approach_totals, one.duration_s) == (
        {"NB": 780, "SB": 560, "EB": 100, "WB": 120},
        3600,
    )
    assert read(FILE.replace(",", ";").encode("utf-16"), site=1).vehicles == one.vehicles
    assert read(FILE, site="1,2").totals("junction") == {"1": 1560, "2": 1230}


def test_lanes_bays_speeds_and_saturation_flows_are_the_files(read, write):
    site = load_site(drafted(read, write, site=1)[0])
    lanes = {site.groups[x.group].name: x for x in site.lanes}
    assert {name: ("".join(x.turns), x.count, x.saturation_pcu_h) for name, x in lanes.items()} == {
        "NBL": ("L", 1, 1770),
        "NBT": ("TR", 2, 1750),
        "SBL": ("L", 1, 1750),
        "SBT": ("T", 2, 1770),
        "SBR": ("R", 1, 1580),
        "EBT": ("LTR", 1, 1800),
        "WBT": ("LTR", 1, 1700),
    }
    assert {name: x.length_m for name, x in lanes.items() if x.is_bay} == {
        "NBL": 61,
        "SBL": 46,
        "SBR": 30,
    }
    assert [name for name, x in lanes.items() if x.permitted] == ["NBL", "EBT", "WBT"]
    assert (site.links[0].length_m, round(site.links[0].speed_m_s, 1)) == (305, 17.9)


@pytest.mark.parametrize("env_id", ["TFSig-Isolated-v0", "TFSig-Network-v1"])
def test_the_baseline_shows_the_agencys_splits(read, write, env_id):
    task = Task(env_id, {"scenario": drafted(read, write, site=1)[0]})
    baseline = resolve("baseline", task)
    env = task.make(baseline, record=True)
    metrics = play(env)[0]
    log = env.signal_log()
    assert violations(env.site, log) == []
    assert greens(log, "1", "NBT")[1] == (90, 44)
    assert greens(log, "1", "SBT")[1] == (100, 34)
    assert greens(log, "1", "SBL")[1] == (168, 8)
    assert greens(log, "1", "EBT")[1] == (140, 23)
    assert greens(log, "1", "NBL")[1] == (78, 56)  # its arrow, and then gaps
    other = Task("TFSig-Network-v0", task.keywords)
    assert other.run(resolve("baseline", other), [0])[0]["mean_delay_s"] == metrics["mean_delay_s"]


def test_a_run_of_junctions_is_joined_and_keeps_its_offsets(read, write):
    path, text = drafted(read, write, site="1,2")
    env = gym.make("TFSig-Network-v1", scenario=path, program="own", record=True).unwrapped
    play(env)
    assert greens(env.signal_log(), "2", "NBT")[1] == (115, 54)
    assert [
        (x.junction, x.direction, x.length_m) for x in env.site.links if x.upstream is not None
    ] == [
        (0, "SB", 457),
        (1, "NB", 457),
    ]
    assert "diagonal legs NE are left out (at 2)" in text
    stepped = gym.make("TFSig-Network-v1", scenario=path, record=True, horizon_s=600).unwrapped
    play(stepped)
    assert violations(stepped.site, stepped.signal_log()) == []


def test_traffic_on_a_diagonal_leg_is_asked_about(read, write):
    text = FILE.replace("40,,30,0,,", "40,,30,25,,")
    with pytest.raises(CountsError, match=r"diagonal leg at 2.*'NE'"):
        read(text, site=2)
    assert read(text, site=2, labels={"NE": "EB"}).approach_totals["EB"] == 25
    assert (
        "25 vehicles of NE at 2 are left out"
        in drafted(read, write, text, site=2, labels={"NE": "ignore"})[1]
    )


def test_without_phases_it_says_that_the_plan_is_a_guess(read, write):
    text = "\n".join(x for x in FILE.splitlines() if "Phase1" not in x)
    path, content = drafted(read, write, text, site=1)
    assert "does not give each movement a timed phase" in content
    assert load_site(path).junctions[0].plan is None


@pytest.mark.skipif(not REAL.exists(), reason="the third-party files are absent")
def test_bullhead(read, write):
    assert read(REAL, site=75).approach_totals == {"NB": 738, "SB": 584, "EB": 53, "WB": 45}
    site = load_site(drafted(read, write, REAL, site="all")[0])
    cycles_s = [
        sum(x.plan.greens_s) + sum(map(sum, site.scenario.junctions[x.name].changes_s))
        for x in site.junctions
    ]
    assert cycles_s == pytest.approx([73.2, 70.3, 57.1, 45, 76.5, 65.4, 68.2, 60.5], abs=0.5)
