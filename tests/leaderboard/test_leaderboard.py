"""The leaderboard's command, its page, and the policies that it ships."""

import re
from pathlib import Path

import numpy as np
import pytest

from tfsig_agents import evaluate
from tfsig_agents.bench import Estimate
from tfsig_agents.bench.leaderboard import RECIPES, make_leaderboard, train_entry
from tfsig_agents.bench.leaderboard_page import page, verdict
from tfsig_agents.cli import main
from tfsig_agents.fuzzy import FuzzySystem, Rule, Term, Variable
from tfsig_agents.settings.catalogue import find_policy
from tfsig_agents.settings.network import starting_rules
from tfsig_agents.settings.written_rules import pruned
from tfsig_agents.trainers import TrainingResult
from tfsig_gym import ENV_IDS
from tfsig_gym.registry import SUITES

PAGE = Path(__file__).parents[2] / "docs" / "leaderboard.md"
STALE = "make the page again with the command at its top"
ENV = "TFSig-TransitPriority-v0"


def means(text, env_id):
    section = text.split(f"## {env_id}\n")[1].split("\n## ")[0]
    return {name: float(x) for name, x in re.findall(r"^\| (\S+) \| ([\d.]+) ±", section, re.M)}


def shipped_means(text, env_id):
    line = text.split(f"## {env_id}\n")[1].split("which ship: ")[1].splitlines()[0]
    return {name: float(x) for name, x in map(str.split, line.split(", "))}


def test_every_id_but_the_first_network_has_recipes():
    assert set(RECIPES) == set(ENV_IDS) - {"TFSig-Network-v0"}


@pytest.mark.parametrize("env_id", SUITES["suite-v1"])
def test_the_page_tells_what_the_shipped_policy_does(env_id):
    policy, printed = find_policy("best-fuzzy", env_id), means(PAGE.read_text("utf-8"), env_id)
    assert len(policy.rules) <= 16
    assert {"baseline", "paper", "ppo", "dqn", "fuzzy-ppo", "planner"} <= set(printed)
    (case,) = evaluate(env_id, ["best-fuzzy", "paper", "classical"], baseline=False).cases
    firsts = printed | shipped_means(PAGE.read_text("utf-8"), env_id)
    for row in case.rows:
        assert row.mean().value == pytest.approx(firsts[row.name], rel=6e-4), STALE
    printed.pop("nema-3.5", None)  # its unsafe clearance is not open to the planner
    assert printed["planner"] == min(printed.values())


@pytest.mark.parametrize("env_id", RECIPES)
def test_the_shipped_rules_are_those_of_the_recipe(env_id):
    start = (RECIPES[env_id]["best-fuzzy"][0].start or starting_rules)()  # cma-es has the latter
    assert all(rule in start.rules for rule in find_policy("best-fuzzy", env_id).rules)


def test_a_small_leaderboard_trains_resumes_and_ships(tmp_path):
    board = make_leaderboard(tmp_path / "runs", ["transit-priority"], effort=0.002)
    entry = board.entries[ENV]["best-fuzzy"]
    assert entry.episodes == TrainingResult.load(entry.path.parent).episodes
    assert train_entry(tmp_path / "runs", ENV, "best-fuzzy", 0.002) == entry

    text = page(board)
    assert "0.002 times the standard budgets" in text
    assert list(means(text, ENV).values()) == sorted(means(text, ENV).values())
    board.ship(tmp_path)
    shipped = tmp_path / "transit_priority" / "best-fuzzy.json"
    (row,) = evaluate(ENV, shipped).cases[0].controllers.values()
    assert row.mean().value == pytest.approx(means(text, ENV)["best-fuzzy"], abs=0.5)


def test_several_training_runs_make_one_row_and_the_first_ships(tmp_path):
    board = make_leaderboard(tmp_path, ["transit-priority"], effort=0.001, training_runs=2)
    rows = board.evaluation.cases[0].controllers
    trained = {name for name, row in rows.items() if len(row.runs) == 2}
    assert trained == {"best-fuzzy", "paper", "ppo", "dqn", "fuzzy-ppo"}
    (row,) = evaluate(ENV, board.best_fuzzy(ENV)).cases[0].controllers.values()
    printed = shipped_means(page(board), ENV)["best-fuzzy"]
    assert row.mean().value == pytest.approx(printed, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["network"], "is not on the leaderboard"),
        (["--effort", "nan"], "effort is nan"),
        (["--effort", "0.1", "--ship"], "less trained"),
        (["--out", "page.txt"], "ends in .md"),
    ],
)
def test_bad_input_is_refused_before_any_training(arguments, words, tmp_path, capsys):
    with pytest.raises(SystemExit, match="1"):
        main(["leaderboard", "--runs", str(tmp_path / "runs"), *arguments])
    assert words in capsys.readouterr().err
    assert not (tmp_path / "runs").exists()


def test_pruning_drops_only_what_cannot_apply():
    terms = [Term.rising("partly", 5, 20), Term.rising("never", 10, 12), Term.falling("low", -1, 4)]
    policy = FuzzySystem(
        defuzzifier="local_centroid",
        inputs=[Variable(name="x", high=10, terms=terms)],
        output=Variable(name="y", high=2, terms=[Term.of(str(k), k) for k in range(3)]),
        rules=[Rule(when={"x": term.name}, then=str(k)) for k, term in enumerate(terms)],
    )
    assert [rule.when["x"] for rule in pruned(policy).rules] == ["partly", "low"]
    for x in np.linspace(-5, 25, 13):
        assert pruned(policy)({"x": x}) == policy({"x": x})


def test_a_difference_is_level_while_its_interval_holds_zero():
    gaps = [Estimate(-2, -3, -1), Estimate(-2, -5, 1), Estimate(2, 1, 3)]
    assert [verdict(gap) for gap in gaps] == ["better", "level", "worse"]
