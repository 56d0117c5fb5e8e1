"""Training from scratch on a user's own site."""

import pytest
from support import site

from tfsig_agents import Task, train
from tfsig_agents.trainers.site_fit import shorter_day

ID = "TFSig-Isolated-v0"
WIDE = {"lanes": [{"count": 4}]}


def busy(rates=1600, **rest):
    flows = [{"approach": x, "veh_h": rates} for x in ("NB", "SB", "EB", "WB")]
    junction = {"approaches": dict.fromkeys(("NB", "SB", "EB", "WB"), WIDE)}
    return site({"J": junction}, flows, **{"horizon_s": 900} | rest)


def inputs(trainer, scenario, **options):
    found = train(ID, trainer, keywords={"scenario": scenario}, budget=120, options=options)
    return {x.name: x.high for x in found.policy.inputs}


@pytest.mark.parametrize("trainer", ["stepwise-ga", "cma-es", "iterative-ga"])
def test_ranges_follow_the_traffic_and_what_never_varies_is_left_out(trainer):
    heavy, light = (inputs(trainer, busy(x), state_model=1) for x in (1600, 100))
    assert list(heavy) == ["green_cars", "red_queue_cars"]
    assert heavy["red_queue_cars"] > 40 > 10 > light["red_queue_cars"]


def test_a_shipped_scenario_keeps_the_papers_inputs_and_so_does_one_that_asks():
    papers = {
        "green_cars": 20,
        "green_motorcycles": 40,
        "red_queue_cars": 20,
        "red_queue_motorcycles": 40,
    }
    assert (
        inputs("stepwise-ga", "isolated") == inputs("stepwise-ga", busy(), fit_site=False) == papers
    )
    assert "green_at_line_pcu" in inputs("stepwise-ga", busy())


def test_a_whole_day_passes_sooner_in_training_and_is_reported_in_full(tmp_path):
    day = busy([100] * 8 + [900] * 16, horizon_s=86_400, step_s=2, demand={"bin_s": 3600})
    task = Task(ID, {"scenario": day})
    short = shorter_day(task)["scenario"]
    assert (short.horizon_s, short.demand.bin_s, short.demand.flows) == (
        5400,
        225,
        day.demand.flows,
    )
    same = {"keywords": task.keywords, "budget": 3000, "out": tmp_path}
    result = train(ID, "stepwise-ga", **same)
    assert result.cost > 100  # vehicle-hours of the day's 61,000 vehicles
    assert result.curve[-2].stage.startswith("generation")
    assert train(ID, "stepwise-ga", resume=True, **same).policy == result.policy
