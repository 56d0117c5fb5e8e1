"""Result files: they load again, and a user's text stays text in each."""

import csv
import io
import json

import pytest

from tfsig_agents.bench import Case, ControllerResult, Evaluation, EvaluationError

ODD = "=a|b_[red]\\x&<b>%\n"


def row(name, *runs):
    return ControllerResult(
        name, tuple(tuple({"objective": float(x)} for x in run) for run in runs)
    )


@pytest.fixture
def evaluation():
    rows = [
        row(ODD, [8, 10]),
        row("two", [7, 9], [9, 13]),
        ControllerResult("broken", error="Oops: $1"),
    ]
    references = row("baseline", [10, 14]), row("planner", [5, 7])
    case = Case("Env-v0", {}, {}, "site", "abc123", "hours", {x.name: x for x in rows}, *references)
    return Evaluation((case.compared(),), (7, 8), {"tfsig-gym": "0.1.0"})


def test_json_loads_again_and_holds_the_controllers_as_named(evaluation, tmp_path):
    evaluation.save(tmp_path / "r.json")
    assert Evaluation.load(tmp_path / "r.json") == evaluation
    found = json.loads((tmp_path / "r.json").read_text())["controllers"]
    assert list(found) == [ODD, "two", "broken"]
    assert found[ODD]["score"] == 0.5
    assert found["two"]["episodes"] == [{"objective": 8}, {"objective": 11}]
    assert len(list(evaluation.records())) == 10


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:200], "not valid JSON"),
        (lambda text: "[]", "another kind"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "upgrade"),
        (lambda text: text.replace('"seeds": [', '"seeds": [6,'), "each seed"),
        (lambda text: text.replace('"objective": 8.0', '"objective": NaN'), "not a number"),
        (lambda text: text.replace('"objective": 8.0', '"objective": "x"'), "valid number"),
        (lambda text: text.replace('"cases"', '"others"'), "missing"),
    ],
)
def test_a_damaged_file_is_refused(evaluation, tmp_path, damage, words):
    (tmp_path / "r.json").write_text(damage(evaluation.text("json")))
    with pytest.raises(EvaluationError, match=words):
        Evaluation.load(tmp_path / "r.json")


def test_csv(evaluation):
    lines = list(csv.DictReader(io.StringIO(evaluation.text("csv"))))
    assert lines[1]["controller"].startswith("'=a|b")
    wanted = {"objective": "9.0", "change": "-0.25", "score": "0.5", "scenario_hash": "abc123"}
    assert wanted.items() <= lines[1].items()
    assert float(lines[1]["objective_high"]) == pytest.approx(9 + 12.706, abs=1e-3)


@pytest.mark.parametrize(
    ("format", "name"),
    [
        ("table", "=a|b_[red]\\x&<b>% "),
        ("markdown", r"| =a\|b\_\[red\]\\x\&\<b>%  |"),
        ("latex", r"=a\textbar{}b\_{[}red{]}\textbackslash{}x\&\textless{}b\textgreater{}\%  &"),
    ],
)
def test_tables(evaluation, format, name):
    text = evaluation.text(format)
    (line, _) = [line for line in text.splitlines() if line.startswith(name)]
    assert all(figure in line for figure in ("9.000", "12.706", "25.0", "0.50"))
    assert "Oops" in text
    assert format == "table" or "Seeds 7 to 8; scenario site abc123; tfsig-gym 0.1.0" in text


def test_an_unknown_metric_is_named(evaluation):
    with pytest.raises(EvaluationError, match="no metric 'delay'; choose from objective"):
        evaluation.text(metrics=["delay"])
