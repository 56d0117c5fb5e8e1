"""The HTML page of an evaluation."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from tfsig_agents import evaluate, plots
from tfsig_agents.bench.evaluation_file import Evaluation
from tfsig_agents.bench.results import Case, ControllerResult

HOSTILE = '_<script>alert("$x^$")</script>東'


def row(name, *costs, **rest):
    runs = (tuple({"objective": cost, HOSTILE: 2.0 * cost} for cost in costs),) * bool(costs)
    return ControllerResult(name, runs, **rest)


def case(env, scale, rows):
    sweep = {"demand_scale": scale}
    references = row("baseline", 9, 10, 11), row("planner", 4, 5, 7)
    return Case(
        env, sweep, sweep, HOSTILE, "c0ffee", "hours", {x.name: x for x in rows}, *references
    ).compared()


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_the_page_stands_alone_and_users_text_stays_text(tmp_path):
    rows = [row(HOSTILE, 7, 8, 9, note=HOSTILE), row("broken", error=HOSTILE)]
    cases = tuple(case(env, scale, rows) for env, scale in (("A", 1), ("A", 2), (HOSTILE, 1)))
    Evaluation(cases, (5, 6, 7), {"numpy": HOSTILE}).save(tmp_path / "a.html")
    page = Page(tmp_path / "a.html")
    assert "script" not in dict(page.tags)
    targets = [own[key] for _, own in page.tags for key in ("src", "href") if key in own]
    assert all(target.startswith(("data:", "#")) for target in targets)
    # Student's t for 2 degrees of freedom is 4.303, and the standard error is 1 / sqrt(3).
    assert {HOSTILE, "8.000 ± 2.484", "16.00 ± 4.97", "c0ffee", "5 to 7"} <= set(page.texts)
    assert f"broken failed on A, demand_scale=1: {HOSTILE}" in page.texts
    charts = [base64.b64decode(own["src"].split(",")[1]) for tag, own in page.tags if tag == "img"]
    assert len(charts) == 2 + 1 + 3  # the ranking and its profiles, the sweep of A, and the cases
    assert all(HOSTILE[:20] in "".join(ElementTree.fromstring(x).itertext()) for x in charts)


@pytest.mark.parametrize(("only", "charts"), [(row("one", 3.0), 1), (row("one", error="no"), 0)])
def test_one_episode_or_none_and_no_baseline(tmp_path, only, charts):
    alone = Case("A", {}, {}, "s", "0", "hours", {"one": only}).compared()
    Evaluation((alone,), (5,), {}).save(tmp_path / "a.html")
    assert [tag for tag, _ in Page(tmp_path / "a.html").tags].count("img") == charts


def test_bars_are_the_intervals_and_a_hopeless_controller_does_not_squeeze_them():
    axes = plots.comparison(case("A", 1, [row("good", 7, 8, 9), row("bad", 900, 950, 990)])).axes[0]
    ((low, _), (high, _)) = axes.containers[1].lines[2][0].get_segments()[0]
    assert (low, high) == pytest.approx((8 - 2.484, 8 + 2.484), abs=1e-3)
    assert axes.get_xlim()[1] < 20 and "946.7" in [text.get_text() for text in axes.texts]


def test_a_ranking_has_only_those_who_ran_everywhere_and_its_profiles_count_envs():
    names = ["random", "paper", "vanishing-queue"]
    found = evaluate(["isolated", "pedestrian"], names, episodes=2)
    assert [x.name for x in found.ranking] == ["paper", "random"]
    text = found.text()
    assert "left out: vanishing-queue" in text and "No intervals" in text
    (curve,) = plots.performance_profiles(found.cases, ["paper"]).axes[0].lines
    savings = sorted(-100 * case.controllers["paper"].change.value for case in found.cases)
    assert curve.get_xdata()[1:3] == pytest.approx(savings)
    assert curve.get_ydata().tolist() == [100, 50, 0, 0]
