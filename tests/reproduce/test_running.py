"""Reproductions with tiny budgets: the command, its folder, and its workers."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

from tfsig_agents import evaluate
from tfsig_agents.bench.papers import PAPERS, reproduce
from tfsig_agents.bench.papers.jobs import TrainingJob, TrialJob
from tfsig_agents.bench.papers.paper import Training, Trial
from tfsig_agents.cli import main
from tfsig_gym.errors import TFSigError
from tfsig_gym.scenario import change_scenario, load_scenario

TINY = {"effort": 0.0004, "episodes": 2}


def shortened(paper):
    """The paper with the first five minutes of each scenario."""

    def task_of(task):
        scenario = task.setting.site.scenario
        flows = [flow.model_dump() for flow in scenario.demand.flows]
        flows = [
            x | {"veh_h": x["veh_h"][0]} if isinstance(x["veh_h"], tuple) else x for x in flows
        ]
        changes = {"horizon_s": 300, "warmup_s": 0, "demand": {"flows": flows}}
        return task.changed(scenario=change_scenario(scenario, changes))

    trainings = {name: replace(x, task=task_of(x.task)) for name, x in paper.trainings.items()}
    trials = {
        name: Trial(
            task_of(trial.task),
            {
                label: trainings[x.name] if isinstance(x, Training) else x
                for label, x in trial.controllers.items()
            },
        )
        for name, trial in paper.trials.items()
    }
    return replace(paper, trials=trials)


@pytest.fixture
def tfsig(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(["reproduce", *shlex.split(line)])
        printed = capfd.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    return run


@pytest.fixture(scope="module")
def pedestrian():
    return reproduce("pedestrian", **TINY)


@pytest.mark.parametrize(
    ("name", "trainings"), [("stepwise", 20), ("transit", 24), ("left-turn", 1)]
)
def test_a_paper_runs_from_training_to_its_page(name, trainings):
    result = reproduce(shortened(PAPERS[name]), **TINY)
    findings = result.papers[name]
    assert len(findings.trainings) == trainings
    assert all(run["episodes"] > 0 for run in findings.trainings.values())
    assert "demand.flows" in next(iter(findings.assumed.values()))
    json.dumps(result.to_dict(), allow_nan=False)
    assert all(table.title in result.page() for table in findings.tables)


def test_each_variant_of_a_scenario_has_its_own_hash():
    paper = PAPERS["transit"]
    kept = ("extension, progressive", "truncation, progressive", "extension, 20 a bus")
    trials = {name: Trial(paper.trials[name].task, {"none": "baseline"}) for name in kept}
    small = replace(paper, trials=trials, tables=lambda _: [], claims=lambda _: [])
    name = "transit-priority-paper"
    lighter = change_scenario(name, {"classes": {"bus": {"occupancy": 20}}})
    assert reproduce(small, **TINY).papers["transit"].scenarios == {
        name: load_scenario(name).digest(),
        f"{name} with bus_load=20": lighter.digest(),
    }


def test_the_command_prints_writes_and_keeps(tfsig):
    line = "mixed-corridor --effort 0.0004 --episodes 2 --seed 3 --out 'my runs'"
    printed = tfsig(f"{line} --page page.md").out
    same = {"episodes": 2, "seed": 3, "keywords": {"scenario": "slamet-riyadi-paper"}}
    fixed = evaluate("mixed-corridor", "baseline", **same)["baseline"]
    beside = f"{fixed.mean('junction_delay_s[Ngapeman]').value:.1f} (50.7)"
    page = Path("page.md").read_text()
    assert beside in printed
    assert beside in page
    assert "tfsig reproduce corridor --effort 0.0004 --seed 3 --episodes 2" in page

    found = json.loads(tfsig(f"{line} --json").out)["papers"]["corridor"]
    assert found["assumed"] == {"slamet-riyadi-paper": load_scenario("slamet-riyadi-paper").assumed}
    assert found["trainings"]["fuzzy"]["budget"] == 24
    (folder,) = Path("my runs/corridor/trainings").iterdir()
    again = evaluate("mixed-corridor", {"kept": folder}, **same)["kept"]
    assert found["tables"][2]["rows"]["mean delay, s"][2]["ours"] == pytest.approx(
        again.mean("mean_delay_s").value
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("stepwize", "did you mean stepwise"),
        ("corridor --quick --effort 2", "one of the two"),
        ("corridor --effort 0", "above 0"),
        ("corridor --effort nan", "above 0"),
        ("corridor --page page.txt", "ends in .md"),
        ("corridor --page file/page.md", "cannot be written"),
        ("corridor --out file", "not a folder"),
    ],
)
def test_bad_input_fails_before_any_work(tfsig, monkeypatch, line, words):
    monkeypatch.setattr(TrainingJob, "run", None)
    Path("file").write_text("mine")
    assert words in tfsig(line, 1).err
    assert Path("file").read_text() == "mine"


def test_an_interrupted_run_goes_on_to_the_same_result(pedestrian, tmp_path, monkeypatch):
    ran = []

    def interrupting(job, run):
        ran.append(job)
        if len(ran) in (3, 11):  # in a training, and then in a trial
            raise KeyboardInterrupt
        return run(job)

    for kind in (TrainingJob, TrialJob):
        monkeypatch.setattr(kind, "run", lambda job, run=kind.run: interrupting(job, run))
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            reproduce("pedestrian", out=tmp_path, **TINY)
    assert reproduce("pedestrian", out=tmp_path, **TINY) == pedestrian
    assert len(ran) == 2 * (4 + 4) + 2  # under each of two fits

    other = reproduce("pedestrian", out=tmp_path, seed=1, **TINY)
    assert len(ran) == 34
    assert other.papers != pedestrian.papers

    for path in tmp_path.glob("pedestrian/trials/*.json"):
        path.write_text(path.read_text()[:100])
    with pytest.raises(TFSigError, match=r"Delete .* to have it made again"):
        reproduce("pedestrian", out=tmp_path, **TINY)


def test_results_are_the_same_on_a_pool(pedestrian):
    assert reproduce("pedestrian", jobs=2, **TINY) == pedestrian


def test_results_are_the_same_on_a_cluster(pedestrian):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        assert reproduce("pedestrian", scheduler=cluster.scheduler_address, **TINY) == pedestrian
