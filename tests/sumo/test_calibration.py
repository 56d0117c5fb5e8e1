"""The `sumo` section, the command that measures it, and demand that varies, on SUMO."""

import gymnasium as gym
import pytest
import yaml
from support import play, site

from tfsig_agents.cli import main
from tfsig_gym import TFSigError
from tfsig_gym.scenario import change_scenario, load_site
from tfsig_gym.scenario.yaml_text import scenario_text
from tfsig_gym.sumo.headways import discharge_share
from tfsig_gym.sumo.model import Model

ROAD = {"length_m": 150, "lanes": [{"count": 1}]}
FLOWS = [{"approach": way, "veh_h": 500} for way in ("EB", "NB")]
SCENARIO = site({"J": {"approaches": {"EB": ROAD, "NB": ROAD}}}, FLOWS, horizon_s=120)


def with_headway(factor, junction="J"):
    return change_scenario(SCENARIO, {"sumo": {"headways": {junction: {"EB": factor}}}})


def test_the_command_prints_a_section_that_restores_the_saturation_flow(tmp_path, capfd):
    def share(scenario):
        place = load_site(scenario)
        return discharge_share(place, place.links[place.junctions[0].links["EB"]])

    wrong = with_headway(1.4)
    assert share(wrong) < 0.85
    (tmp_path / "mine.yaml").write_text(scenario_text(wrong))
    with pytest.raises(SystemExit, match="0"):
        main(["calibrate", str(tmp_path / "mine.yaml")])
    section = yaml.safe_load(capfd.readouterr().out)
    assert share(change_scenario(wrong, section)) == pytest.approx(1, abs=0.04)


def test_a_headway_for_no_approach_is_refused():
    with pytest.raises(TFSigError, match="K has no EB approach"):
        Model(load_site(with_headway(1.1, "K")))


@pytest.mark.parametrize("options", [None, {"demand_scale": 2.5}])
def test_sumo_meets_the_demand_that_the_mctm_meets(options):
    def episode(backend):
        keywords = {"scenario": SCENARIO, "demand_scale": (0.5, 1.5), "backend": backend}
        with gym.make("TFSig-Isolated-v0", **keywords) as env:
            metrics = play(env, 2, options=options)[0]
        return metrics["demand_scale"], metrics["demanded"]

    assert episode("sumo") == pytest.approx(episode("mctm"))
