"""`tfsig export`, run by plain SUMO."""

from xml.etree import ElementTree

import pytest
import typer
from support import run_fixed
from typer.testing import CliRunner

from tfsig_agents.cli.export import export
from tfsig_gym.errors import TFSigError
from tfsig_gym.sumo.install import run_tool


def run(*arguments):
    app = typer.Typer()
    app.command()(export)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("name", ["pedestrian", "transit-priority"])
def test_plain_sumo_gives_the_delay_of_the_env(name, tmp_path):
    scenario, out = tmp_path / "short.yaml", tmp_path / "out"
    scenario.write_text(f"version: 1\nextends: {name}\nhorizon_s: 300\n")
    assert "run.sumocfg" in run(scenario, "--out", out, "--seed", 7).stdout
    run_tool("sumo", ["-c", "run.sumocfg"], out)
    trips = ElementTree.parse(out / "tripinfo.xml").findall("tripinfo")
    env, metrics = run_fixed(scenario, 7, backend="sumo", arrivals="poisson")
    env.close()
    delay_s = sum(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips)
    assert delay_s == pytest.approx(3600 * metrics["vehicle_delay_h"], rel=0.01)
    assert ElementTree.parse(out / "detectors.xml").findall("interval")


@pytest.mark.filterwarnings("error::tfsig_gym.errors.TFSigWarning")
def test_edited_files_are_replaced_only_by_force(tmp_path):
    run("pedestrian", "--out", tmp_path)
    run("pedestrian", "--out", tmp_path)
    (tmp_path / "signals.add.xml").write_text("mine")
    with pytest.raises(TFSigError, match=r"signals\.add\.xml: exists.*--force"):
        run("pedestrian", "--out", tmp_path)
    assert (tmp_path / "signals.add.xml").read_text() == "mine"
    run("pedestrian", "--out", tmp_path, "--force")
    assert "tlLogic" in (tmp_path / "signals.add.xml").read_text()
