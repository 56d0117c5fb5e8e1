"""The printed figures, the verdicts, and the tables, with no simulation."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from tfsig_agents.bench.papers import PAPERS, find_papers
from tfsig_agents.bench.papers.claims import claim, less
from tfsig_agents.bench.papers.paper import LOST, Measured
from tfsig_gym.errors import TFSigError

# What the papers say in words alone.
UNPRINTED = {
    "left_turn_travel_time_s": {"AC": 100, "TFL": 80},
    "through_travel_time_s": {"AC": 50, "TFL": 45},
    "opposing_travel_time_s": {"AC": 40, "TFL": 40},
    "spillback_s": {"AC": 300, "TFL": 200},
    "pedestrians_caught_share": {"fuzzy": 0, "NEMA 1.0 ft/s": 0, "NEMA 3.5 ft/s": 0.1},
    "pedestrians": {"fuzzy": 200},
}


class AsPrinted(Measured):
    """Results that are the paper's own figures, on each of two seeds."""

    def values(self, trial, controller, metric="objective"):
        figure = self.printed.get((trial, controller, metric), LOST)
        return np.full(
            2, UNPRINTED.get(metric, {}).get(controller, 40.0 if figure == LOST else figure)
        )


def as_printed(name):
    sizes = {"SGFLC": 5, "model 2": 8, "model 3": 7, "IGFLC": 401}
    trainings = {
        key: SimpleNamespace(policy=SimpleNamespace(rules=range(rules)), curve=())
        for key, rules in sizes.items()
    }
    return AsPrinted({}, trainings, PAPERS[name].printed)


def test_a_check_is_the_paired_t_test():
    rng = np.random.default_rng(0)
    traffic = rng.normal(100, 20, 30)
    better, same = traffic - rng.normal(1, 1, 30), traffic + np.tile([1.0, -1.01], 15)
    check = less("", better, traffic)
    assert check.p_value == pytest.approx(stats.ttest_rel(better, traffic).pvalue)
    assert stats.ttest_ind(better, traffic).pvalue > 0.5  # only the pairing finds it
    assert check.outcome == "for"
    assert less("", traffic, better).outcome == "against"
    assert less("", same, traffic).outcome == less("", traffic, traffic).outcome == "open"


@pytest.mark.parametrize(
    ("values", "verdict"),
    [([0, 0], "holds"), ([0, 1], "not shown"), ([0, 1, 2], "does not hold"), ([], "not shown")],
)
def test_verdicts(values, verdict):
    assert claim("", (less("", value, 1) for value in values)).verdict == verdict


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_own_figures_bear_out_its_conclusions(name):
    claims = PAPERS[name].claims(as_printed(name))
    assert len(claims) >= 4
    assert [x.text for x in claims if x.verdict != "holds"] == []


@pytest.mark.parametrize("name", PAPERS)
def test_each_printed_figure_stands_beside_the_result_that_it_belongs_to(name):
    paper = PAPERS[name]
    assert all(own in paper.trials[trial].controllers for trial, own, _ in paper.printed)
    cells = [
        cell
        for table in paper.tables(as_printed(name))
        for label, row in table.rows.items()
        for cell in row
        if isinstance(cell.printed, float) and "deviation" not in label
    ]
    assert len(cells) >= len(paper.printed) - list(paper.printed.values()).count(LOST)
    assert [cell.ours for cell in cells] == pytest.approx([cell.printed for cell in cells])


@pytest.mark.parametrize(
    ("name", "tables"),
    [
        ("stepwise", ["II", "III", "IV", "V", "VI", "VII"]),
        ("transit", ["2", "3", "4", "5", "6"]),
        ("corridor", ["4", "5", "6"]),
        ("left-turn", ["7", "8", "9", "10", "11", "12"]),
        ("pedestrian", ["5a", "5b", "6a", "6b"]),
    ],
)
def test_every_table_is_there(name, tables):
    made = PAPERS[name].tables(as_printed(name))
    assert [table.title.partition(":")[0].split()[1] for table in made] == tables


@pytest.mark.parametrize(
    ("name", "place", "percent"),
    [
        ("stepwise", ("isolated", "SGFLC", "OS"), 8.54),
        ("stepwise", ("isolated", "SGFLC", "MQ"), 8.95),
        ("stepwise", ("jin-ma-road, independent", "SGFLC", "current plan"), 5.23),
        ("transit", ("extension, progressive", "conditional", "no priority"), 16.95),
        ("transit", ("truncation, high demand", "unconditional", "no priority"), -154.30),
        ("transit", ("truncation, Ren-ai Road", "conditional", "no priority"), 10.61),
        ("corridor", ("Slamet Riyadi", "fuzzy", "fixed time", "junction_delay_s[Pasar Pon]"), 35),
        ("left-turn", ("120%", "TFL", "AC", "mean_delay_s"), 15.2),
        ("pedestrian", ("existing, moderate", "fuzzy", "NEMA 1.0 ft/s", "mean_delay_s"), 62.20),
    ],
)
def test_savings_are_those_that_the_papers_quote(name, place, percent):
    assert as_printed(name).saving(*place).printed == pytest.approx(percent, abs=0.02)


def test_a_saving_on_a_lost_figure_is_lost():
    place = ("existing, crowded", "fuzzy", "NEMA 3.5 ft/s", "delay_per_user_s")
    assert as_printed("pedestrian").saving(*place).printed == LOST


def test_buses_and_other_vehicles_add_up_in_the_transit_tables():
    paper = PAPERS["transit"]
    names = ("no priority", "unconditional", "conditional")
    for place in itertools.product(paper.trials, names):
        parts = sum(paper.printed[*place, f"{kind}_person_delay_h"] for kind in ("bus", "car"))
        assert parts == pytest.approx(paper.printed[*place, "objective"], abs=0.11), place


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("stepwise", ["stepwise-gflc", "isolated", "TFSig-Arterial-v0", " Stepwise"]),
        ("transit", ["transit-priority", "TFSig-TransitPriority-v0"]),
        ("corridor", ["mixed-corridor", "mixed_corridor"]),
        ("left-turn", ["neurofuzzy-left-turn", "left-turn-pair"]),
        ("pedestrian", ["pedestrian-clearance", "TFSig-Pedestrian-v0"]),
    ],
)
def test_names(name, others):
    assert [paper.name for paper in find_papers([name, *others])] == [name]


def test_all_and_wrong_names():
    assert find_papers("all") == list(PAPERS.values())
    for name, words in [("transt", "did you mean transit"), ("network", "no paper"), ([], "given")]:
        with pytest.raises(TFSigError, match=words):
            find_papers(name)
