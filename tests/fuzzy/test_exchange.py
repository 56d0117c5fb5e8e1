"""The torch policy against scikit-fuzzy, in both directions."""

import numpy as np
import pytest
import skfuzzy
from fuzzy.systems import random_inputs, random_system
from skfuzzy import control

from tfsig_agents.fuzzy import FuzzyPolicy, PolicyError, from_skfuzzy, to_skfuzzy

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:skfuzzy")


def compute(source, values):
    simulation = control.ControlSystemSimulation(source, cache=False)
    simulation.inputs({v.label: values[v.label] for v in source.antecedents})
    simulation.compute()
    return simulation.output.get("y")


def handmade(condition=None, weight=1.0):
    flow = control.Antecedent(np.arange(0, 31.0), "flow")
    queue = control.Antecedent(np.arange(0, 61.0), "queue")
    y = control.Consequent(np.linspace(0, 20, 801), "y")
    flow.automf(3, names=["light", "medium", "heavy"])
    queue["short"] = skfuzzy.trapmf(queue.universe, [0, 0, 10, 35])
    queue["long"] = skfuzzy.trapmf(queue.universe, [20, 45, 50, 70])
    y["brief"] = skfuzzy.trimf(y.universe, [0, 0, 9])
    y["some"] = skfuzzy.trimf(y.universe, [3.01, 7.77, 15.555])  # corners between samples
    y["much"] = skfuzzy.trapmf(y.universe, [10, 15, 20, 20])
    first = condition(flow, queue) if condition else flow["light"] | queue["long"]
    return control.ControlSystem(
        [
            control.Rule(first, y["brief"] % weight),
            control.Rule(flow["medium"], y["some"]),
            control.Rule((flow["heavy"] | flow["medium"]) & queue["short"], y["much"]),
        ]
    )


def test_an_imported_system_computes_what_scikit_fuzzy_does():
    source = handmade()
    system = from_skfuzzy(source)
    assert system.output.terms[1].points == pytest.approx((3.01, 7.77, 15.555))
    policy = FuzzyPolicy(system)
    for flow, queue in np.random.default_rng(0).uniform(0, (30, 60), (20, 2)):
        values = {"flow": flow, "queue": queue}
        assert policy(values).item() == pytest.approx(compute(source, values), abs=1e-3)


@pytest.mark.parametrize(
    ("conjunction", "defuzzifier"),
    [("min", "centre_of_gravity"), ("product", "centre_of_gravity"), ("product", "maximum")],
)
def test_an_exported_system_computes_what_the_policy_does(conjunction, defuzzifier):
    rng = np.random.default_rng(1)
    for _ in range(4):
        system = random_system(rng, conjunction, defuzzifier)
        exported, policy = to_skfuzzy(system), FuzzyPolicy(system)
        returned = from_skfuzzy(exported).replace(default=system.default)
        for row in random_inputs(rng, 6):
            values = dict(zip("abc", row, strict=True))
            ours = policy(values).item()
            assert returned(values) == pytest.approx(ours, abs=1e-5)
            first, second = policy.strengths(values).topk(2).values.tolist()
            if first > 0 and defuzzifier != "maximum":
                assert compute(exported, values) == pytest.approx(ours, abs=1e-3)
            elif first > second:
                assert compute(exported, values) == pytest.approx(ours, abs=0.05)


def test_what_has_no_equal_is_refused():
    with pytest.raises(PolicyError, match="NOT"):
        from_skfuzzy(handmade(lambda flow, queue: ~flow["light"]))
    with pytest.raises(PolicyError, match="weight"):
        from_skfuzzy(handmade(weight=0.5))
    curved = handmade()
    queue = next(v for v in curved.antecedents if v.label == "queue")
    queue["bell"] = skfuzzy.gaussmf(queue.universe, 30, 8)
    with pytest.raises(PolicyError, match="queue: 'bell' is not a triangle"):
        from_skfuzzy(curved)
    sums = random_system(np.random.default_rng(0), defuzzifier="centre_of_sums")
    with pytest.raises(PolicyError, match="no centre_of_sums; pass approximate=True"):
        to_skfuzzy(sums)
    assert from_skfuzzy(to_skfuzzy(sums, approximate=True)).defuzzifier == "centre_of_gravity"
