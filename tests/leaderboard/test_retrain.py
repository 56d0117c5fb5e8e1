"""Every shipped policy has a recipe, and one command runs it."""

import json

import pytest

from tfsig_agents.cli import main
from tfsig_agents.fuzzy import FuzzySystem
from tfsig_agents.settings.catalogue import profile_of
from tfsig_agents.settings.profile import POLICIES, shipped_file
from tfsig_gym import ENV_IDS


def retrain(*arguments, status=0):
    with pytest.raises(SystemExit, match=str(status)):
        main(["retrain", *map(str, arguments)])


def test_the_recipes_and_the_files_match_one_to_one():
    recipes = [(x, *item) for x in ENV_IDS for item in profile_of(x).shipped.items()]
    files = [shipped_file(x, name, ending=recipe.ending) for x, name, recipe in recipes]
    assert sorted(files) == sorted(POLICIES.rglob("*.*"))


def test_a_recipe_runs_its_steps_each_from_the_last(tmp_path, capfd):
    retrain("transit-priority", "paper", "paper-alternate", "--effort", 0.001, "--runs", tmp_path)
    folder = tmp_path / "transit-priority"
    first, second, other = (
        json.loads((folder / name / "training.json").read_text())["setup"]
        for name in ("paper", "paper-2", "paper-alternate")
    )
    assert (first["budget"], second["budget"], other["budget"]) == (24, 14, 9)
    assert other["keywords"] == {"coordination": "alternate"}
    start, before = (
        FuzzySystem.load(folder / x) for x in ("paper-2/start.json", "paper/policy.json")
    )
    assert start == before
    assert FuzzySystem.load(folder / "paper.json") == FuzzySystem.load(
        folder / "paper-2/policy.json"
    )
    assert "transit-priority/paper-alternate.json" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["isolated", "papr"], "did you mean paper"),
        (["isolatd"], "no env is called"),
        (["isolated", "--effort", "0.5", "--ship"], "less trained"),
        (["isolated", "--effort", "0"], "above 0"),
    ],
)
def test_bad_input_is_refused_before_any_training(arguments, words, tmp_path, capsys):
    retrain(*arguments, "--runs", tmp_path / "runs", status=1)
    assert words in capsys.readouterr().err
    assert not (tmp_path / "runs").exists()
