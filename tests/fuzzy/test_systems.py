"""Building, saving, binding and explaining fuzzy systems."""

import json
import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from fuzzy.systems import random_system

from tfsig_agents.fuzzy import (
    FuzzyPolicy,
    FuzzySystem,
    Knots,
    PolicyError,
    Term,
    Variable,
    explain,
    grid_rules,
)
from tfsig_gym.features import Control, Feature

SIZES = ["short", "long"]


@pytest.fixture
def system():
    """Two tables chosen by a crisp input. With singletons it interpolates the table bilinearly."""
    axes = {"queue": SIZES, "flow": SIZES}
    outputs = [Term.of("no action", 0, fixed=True), Term.of("some", 4), Term.of("much", 14)]
    return FuzzySystem(
        inputs=[
            Variable.crisp("call", {"no": 0, "yes": 1}),
            Variable(name="queue", unit="ft", high=300).evenly(SIZES),
            Variable(name="flow", unit="veh", high=20).evenly(SIZES),
        ],
        output=Variable(name="extension", unit="s", high=10, terms=outputs),
        rules=[
            *grid_rules(axes, [["some", "much"], ["no action", "some"]], given={"call": "no"}),
            *grid_rules(axes, [["no action", "some"], [None, None]], given={"call": "yes"}),
        ],
        conjunction="product",
        defuzzifier="local_centroid",
    )


def test_a_crisp_input_chooses_the_table(system):
    values = {"call": [0, 1, 0.9999999], "queue": 75, "flow": 10, "unused": 0}
    assert system(values) == pytest.approx([0.75 * 9 + 0.25 * 2, 2, 2])


def test_inputs_are_clamped_to_the_universe(system):
    assert system([[0, -5, 900], [0, 1e9, np.inf]]).tolist() == [14, 4]


@pytest.mark.parametrize("values", [{"call": 0}, [0, 1], [0, np.nan, 1]])
def test_faulty_inputs_are_named(system, values):
    for policy in (system, FuzzyPolicy(system)):
        with pytest.raises(PolicyError, match="queue"):
            policy(values)


def test_shared_points_give_the_pedestrian_controller_its_forty():
    def variable(name, labels, points):
        terms = [
            term
            for process in "1234"
            for term in Term.partition([f"{label} {process}" for label in labels], points)
        ]
        return Variable(name=name, high=9, terms=terms)

    actions = [Term.of("end", 0), Term.of("extend", 1)]
    system = FuzzySystem(
        inputs=[
            Variable.crisp("process", {str(k): k for k in range(1, 5)}),
            variable("flow", "abc", (1.83, 5.61, 7.12, 8.02)),
            variable("headway", "ab", (0.88, 2.4)),
            variable("queue", "abc", (2.25, 2.79, 3.75, 4.71)),
        ],
        output=Variable(name="extend", high=1, terms=actions, fixed=True),
        rules=[],
        defuzzifier="maximum",
    )
    knots = Knots(system, shared=True)
    assert (len(knots), len(Knots(system))) == (40, 80)
    assert knots.to_system(knots.values) == system
    moved = knots.to_system(np.random.default_rng(0).uniform(0, 9, 40))
    low, middle, high = moved.inputs[1].terms[:3]
    assert low.points + high.points == middle.points
    assert (moved.inputs[0], moved.output) == (system.inputs[0], system.output)


def test_fixed_terms_are_not_parameters(system):
    policy = FuzzyPolicy(system)
    assert (len(policy.input_shifts), len(policy.output_shifts)) == (8, 2)
    with torch.no_grad():
        policy.output_shifts += 0.1
    assert [t.points for t in policy.to_system().output.terms] == [(0,), (5,), (15,)]


def test_the_file_round_trips_exactly(tmp_path, system):
    noisy = random_system(np.random.default_rng(0)).replace(note='size [ 1,  2 ] "é"')
    for original in (system, noisy):
        FuzzyPolicy(original).save(tmp_path / "policy.json")
        assert FuzzyPolicy.load(tmp_path / "policy.json").to_system() == original
        assert pickle.loads(pickle.dumps(original)) == original


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2.*upgrade"),
        ('"version": 1', '"version": true', "version: is True"),
        ("tfsig-fuzzy-policy", "other", "is not a fuzzy policy"),
        ('"conjunction"', '"conjuncton"', "conjuncton: unknown key; the keys are note, conj"),
        ('"product"', '"times"', "conjunction: .*'min', 'product' or 'softmin'"),
        ("[0.0, 300.0]", "[300.0, 0.0]", r"inputs\[1\]: terms\[0\]: .*must not decrease"),
        ("[0.0, 300.0]", "[0.0, NaN]", r"points\[1\]: .*finite"),
        ("[0.0, 300.0]", "[0.0, true]", r"points\[1\]: .*number"),
        ("[0.0, 300.0]", "[0.0]", "takes 2 points, not 1"),
        ('"high": 300.0', '"high": 300.0, "high": 3', "2 keys .* 'high'"),
        ('"high": 300.0', '"high": -1', "must be below high"),
        ('"then": "much"', '"then": "most"', r"rules\[1\]: the output has no term 'most'"),
        ('"queue": "short"', '"queues": "short"', "no input is called 'queues'"),
        ('"queue": "short"', '"queue": "brief"', "queue has no term 'brief'"),
        ('"name": "flow"', '"name": "queue"', "2 inputs are called 'queue'"),
        ('"unit": "ft"', '"unit": "\\u001b[2J"', "control character"),
        ("local_centroid", "centre_of_sums", "singleton 'no action' has no area"),
        ('"rules": [', '"rules": [,', r"line \d+, column \d+: is not valid JSON"),
    ],
)
def test_a_faulty_file_names_the_place_and_the_cause(tmp_path, system, old, new, message):
    path = tmp_path / "policy.json"
    system.save(path)
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(PolicyError, match=f"policy.json: .*{message}"):
        FuzzySystem.load(path)


def make_env(unit="ft"):
    features = [
        Feature("flow", "veh", 10),
        Feature("queue[1]", unit, 100),
        Feature("queue[0]", unit, 200),
        Feature("call", "", 1),
    ]
    control = Control("extension", "s", 0, 10, (0, 10), slots=2)
    core = SimpleNamespace(features=features, control=control, to_action=lambda box: box)
    return SimpleNamespace(unwrapped=core)


def test_binding_picks_features_by_name_and_slot(system):
    batch = np.array([[1, 3, 0.375, 0], [2, 0, 0, 0]], np.float32)
    expected = np.array([[7.25 / 5 - 1, 2 / 5 - 1], [1, 1]])
    for bound in (system.bind(make_env()), FuzzyPolicy(system).bind(make_env())):
        assert bound.predict(batch)[0] == pytest.approx(expected)
        action, _ = bound.predict(batch[0])
        assert (action.shape, action.dtype) == ((2,), np.float32)


def test_binding_to_an_unsuitable_env_says_why(system):
    with pytest.raises(PolicyError, match=r"queue in 'ft'.* in 'm'"):
        system.bind(make_env("m"))
    env = make_env()
    with pytest.raises(PolicyError, match="4 numbers"):
        system.bind(env)(np.zeros(3))
    del env.unwrapped.features[0]
    with pytest.raises(PolicyError, match=r"reads 'flow'.* its features are queue, call"):
        system.bind(env)


def test_grid_rules_in_words(system):
    text = explain(system)
    assert "2. If call is no and queue is short and flow is long then extension is much" in text
    assert "long: 300 ft or more, fading out at 0" in text
    assert "If no rule applies, extension is 0 s." in " ".join(text.split())


@pytest.mark.parametrize(
    ("points", "words"),
    [
        ((40, 50, 60), "medium (about 50 veh, fading out at 40 and 60)"),
        ((-20, -10, 5, 15), "very low (up to 5 veh, fading out at 15)"),
        ((-10, 10, 50), "very low (about 10 veh, fading out at 50, 50% true at 0)"),
        ((50, 150, 160), "very high (50% true from 100 veh up, fading out at 50)"),
        ((30, 55, 200, 300), "medium or more (55 veh or more, fading out at 30)"),
        ((-2, -1, 101, 102), "anything"),
        ((120, 130, 140), "out of reach"),
    ],
)
def test_free_rules_in_words(points, words):
    empty = FuzzySystem(
        inputs=[Variable(name="queue", unit="veh", high=100)],
        output=Variable(name="extension", unit="s", high=20),
        rules=[],
    )
    text = explain(empty.with_rule({"queue": points}, (10, 14, 18)))
    assert f"If   queue is {words}\n" in text
    assert "then extension is high (about 14 s, within 10 to 18)" in text


def test_running_and_explaining_a_file_needs_no_torch(tmp_path, system):
    system.save(tmp_path / "policy.json")
    script = """
import sys
from tfsig_agents.fuzzy import FuzzySystem, explain
system = FuzzySystem.load("policy.json")
explain(system)
print(system([0, 0, 0]))
assert "torch" not in sys.modules
"""
    assert json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)) == 4
