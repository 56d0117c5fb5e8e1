"""Loading scenario files: extends, errors, limits and the JSON Schema."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

import envs_configs
from tfsig_gym.errors import ScenarioError
from tfsig_gym.scenario import change_scenario, load_scenario, shipped_scenarios
from tfsig_gym.scenario.json_schema import SCHEMA_PATH, json_schema
from tfsig_gym.scenario.yaml_text import parse_yaml

BASE = """\
version: 1
horizon_s: 600
junctions:
  J1:
    approaches:
      EB: &road {length_m: 100}
      WB: *road
      NB: {<<: *road, speed_km_h: 30}
signals: {min_green_s: 15, yellow_s: 3}
demand:
  flows: [{approach: EB, veh_h: 600}, {approach: NB, veh_h: 300}]
"""
CHANGES = """\
extends: ../base.yaml
signals: {yellow_s: 5}
junctions: {J1: {approaches: {WB: null, EB: {length_m: 80}}}}
demand: {flows: [{approach: NB, veh_h: 100}]}
"""


def test_extends_merges_mappings_replaces_lists_and_removes_nulls(write, tmp_path):
    write(BASE, "base.yaml")
    (tmp_path / "sub").mkdir()
    scenario = load_scenario(write(CHANGES, "sub/child.yaml"))
    assert scenario.name == "child"
    assert (scenario.signals.min_green_s, scenario.signals.yellow_s) == (15, 5)
    approaches = scenario.junctions["J1"].approaches
    assert {name: a.length_m for name, a in approaches.items()} == {"EB": 80, "NB": 100}
    assert [flow.veh_h for flow in scenario.demand.flows] == [100]


def test_the_digest_follows_results_and_not_notes(write):
    base = load_scenario(write(BASE, "base.yaml"))
    assert change_scenario(base, {"description": "x", "step_s": 1}).digest() == base.digest()
    assert change_scenario(base, {"step_s": 2}).digest() != base.digest()


@pytest.mark.parametrize("name", ["no", "010", "07:00", "1e3"])
def test_names_stay_as_written(write, name):
    assert list(load_scenario(write(BASE.replace("J1", name), "s.yaml")).junctions) == [name]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(write, encoding):
    data = BASE.replace("J1", "Allée").replace("\n", "\r\n").encode(encoding)
    assert list(load_scenario(write(data, "s.yaml")).junctions) == ["Allée"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "version '2'.*upgrade"),
        ("version: 1", "", "version is missing"),
        ("horizon_s", "horizon", "horizon is not a known key; did you mean horizon_s"),
        ("600\n", ".nan\n", "horizon_s: "),
        ("600\n", "1e9\n", "horizon_s: .*31622400"),
        ("min_green_s: 15", "min_green_s: 120", r"signals.min_green_s \(120\) is above max"),
        ("veh_h: 300", "veh_h: [300, -1]", r"^\S+ demand.flows\[1\].veh_h\[1\]: [^\n]*'-1'$"),
        ("veh_h: 300", "veh_h: lots", r"^\S+ demand.flows\[1\].veh_h: .*number.*'lots'$"),
        ("veh_h: 300", "veh_h: [300]", "has 1 bins.*need 2"),
        (" 600\n", "\n", "horizon_s has no value"),
        ("horizon_s: ", "horizon_s:\xa0", "no-break spaces"),
        ("WB:", "West:", "approaches.West: .*'WB'"),
        ("WB:", "EB:", "line 7: the key 'EB' appears twice"),
        ("*road\n", "*street\n", r"line 7: \*street"),
        ("  J1:", "\tJ1:", "line 4.*not tabs"),
        ("version: 1", "extends: s.yaml", "circle"),
        ("version: 1", "extends: gone.yaml", "extends: no scenario file.*isolated"),
        ("version: 1", 'extends: "~\\0"', "no scenario file"),
        ("signals:", "---\nsignals:", "one mapping"),
        ("600\n", "[" * 100 + "]" * 100 + "\n", "deeper than the limit of 32"),
        ("length_m: 100", "length_m: 100000, speed_km_h: 5, lanes: 3", "lanes: .*list"),
    ],
)
def test_errors_name_the_file_and_the_place(write, old, new, message):
    with pytest.raises(ScenarioError, match=message) as caught:
        load_scenario(write(BASE.replace(old, new, 1), "s.yaml"))
    assert "s.yaml: " in str(caught.value)


def test_aliases_cannot_multiply_without_limit():
    lines = [f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 10)}]" for i in range(12)]
    with pytest.raises(ScenarioError, match="2,000,000 values"):
        parse_yaml("\n".join(["a0: &a0 x", *lines]), "s.yaml")


def test_the_size_limit(write):
    with pytest.raises(ScenarioError, match="limit of 8 MiB"):
        load_scenario(write(b"#" * (8 * 2**20 + 1), "s.yaml"))


def test_the_shipped_json_schema_is_current():
    shipped = json.loads(SCHEMA_PATH.read_text(encoding="utf-8"))
    assert shipped == json_schema(), "run: python -m tfsig_gym.scenario.json_schema"


def test_the_json_schema_takes_whole_and_partial_files():
    jsonschema.Draft202012Validator.check_schema(schema := json_schema())
    validator = jsonschema.Draft202012Validator(schema)
    folder = Path(envs_configs.__file__).parent
    shipped = [(folder / f"{n}.yaml").read_text(encoding="utf-8") for n in shipped_scenarios()]
    for text in [BASE, CHANGES, *shipped]:
        validator.validate(json.loads(json.dumps(yaml.safe_load(text))))  # keys as text
    for text in [
        CHANGES.replace("extends", "name"),
        CHANGES.replace("yellow_s", "amber_s"),
        CHANGES.replace("approach: NB, ", ""),
        BASE.replace("600\n", "-5\n"),
    ]:
        assert not validator.is_valid(yaml.safe_load(text))


def test_the_manuals_examples_load(write):
    manual = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text(encoding="utf-8")
    whole, changed = re.findall(r"```yaml\n(.*?)```", manual, re.DOTALL)[:2]
    assert len(load_scenario(write(whole, "s.yaml")).junctions["elm"].stages) == 3
    assert load_scenario(write(changed, "s.yaml")).signals.max_green_s == 60
