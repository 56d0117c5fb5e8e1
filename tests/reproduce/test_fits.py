"""The fitted scenarios, the command that fits them, and verdicts across equally good fits."""

import pytest

from tfsig_agents.bench.papers import PAPERS
from tfsig_agents.bench.papers.claims import across_fits, claim, less
from tfsig_agents.bench.papers.fitting import FITS, measure
from tfsig_agents.cli import main
from tfsig_gym.scenario import load_scenario

CORRIDOR = "slamet-riyadi-paper"


@pytest.mark.parametrize("name", [name for name, (_, fit) in FITS.items() if not fit.other])
def test_a_shipped_scenario_holds_the_values_of_its_fit(name):
    fit = FITS[name][1]
    for scenario in fit.scenarios:
        fitted, shipped = fit.scenario(scenario, fit.values), load_scenario(scenario)
        assert fitted.demand == shipped.demand
        assert fitted.traffic == shipped.traffic
        if name == CORRIDOR:
            assert fitted.junctions == shipped.junctions


@pytest.mark.parametrize("paper", PAPERS.values(), ids=PAPERS)
def test_every_trial_runs_on_a_fitted_scenario(paper):
    assert all(any(fit.covers(x.task) for fit in paper.fits) for x in paper.trials.values())


@pytest.mark.parametrize(
    "name", [CORRIDOR, f"{CORRIDOR}-scaled", f"{CORRIDOR}-cross", "ren-ai-road-paper"]
)
def test_a_fit_gives_the_printed_figures_within_20_percent(name):
    figures = measure(name, FITS[name][1].values).figures
    assert len(figures) >= 3
    assert [ours for ours, _ in figures.values()] == pytest.approx(
        [printed for _, printed in figures.values()], rel=0.2
    )


def test_the_command_finds_its_way_back_and_overwrites_nothing(tmp_path, capfd):
    line = ["fit", CORRIDOR, "--start", "Ngapeman=1720", "--out", str(tmp_path)]
    with pytest.raises(SystemExit, match="0"):
        main(line)
    assert "junction_delay_s[Ngapeman]" in capfd.readouterr().out
    written = load_scenario(tmp_path / f"{CORRIDOR}.yaml")
    (lanes,) = written.junctions["Ngapeman"].approaches["EB"].lanes
    assert lanes.saturation_pcu_h == pytest.approx(1662, abs=30)
    with pytest.raises(SystemExit, match="1"):
        main(line)
    assert "exists" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["slamet-riyadi"], f"did you mean {CORRIDOR}"),
        ([CORRIDOR, "--start", "Ngapemen=1"], "did you mean Ngapeman"),
        ([CORRIDOR, "--start", "Ngapeman=nan"], "a positive number"),
    ],
)
def test_bad_input_is_named(arguments, words, capfd):
    with pytest.raises(SystemExit, match="1"):
        main(["fit", *arguments])
    assert words in capfd.readouterr().err


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ([0, 0], "holds"),
        ([2, 2], "does not hold"),
        ([0, 2], "not identifiable"),
        ([2, 1, 0], "not identifiable"),
        ([0, 1], "not shown"),
    ],
)
def test_a_claim_whose_sign_hangs_on_the_fit_is_not_identifiable(values, verdict):
    first, *others = (claim("", [less("", value, 1)]) for value in values)
    assert across_fits(first, {str(k): x for k, x in enumerate(others)}).verdict == verdict
