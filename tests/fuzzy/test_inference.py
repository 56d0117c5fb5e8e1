"""The torch policy and its compiled twin against formulas, dense sampling and each other."""

import itertools

import numpy as np
import pytest
import torch
from fuzzy.systems import CONJUNCTIONS, DEFUZZIFIERS, random_inputs, random_system

from tfsig_agents.fuzzy import FuzzyPolicy, FuzzySystem, Knots, Population, Term, Variable

OPERATORS = list(itertools.product(CONJUNCTIONS, DEFUZZIFIERS))


def degree(term, variable, x):
    p = term.points
    if term.shape == "falling":
        return np.interp(x, p, [1, 0]) * (x >= min(variable.low, p[0]))
    if term.shape == "rising":
        return np.interp(x, p, [0, 1]) * (x <= max(variable.high, p[1]))
    return np.interp(x, p, [0, 1, 0] if term.shape == "triangle" else [0, 1, 1, 0])


def by_sampling(system, values):
    """Mamdani inference as textbooks give it, on a fine grid."""
    y = np.linspace(-20, 40, 60_001)
    strengths, shapes = [], []
    for rule in system.rules:
        mu = np.array(
            [
                degree(t, v, np.clip(x, v.low, v.high))
                for v, x in zip(system.inputs, values, strict=True)
                for t in v.terms
                if rule.when.get(v.name) == t.name
            ]
            or [1.0]
        )
        soft = (mu * np.exp(-10 * mu)).sum() / np.exp(-10 * mu).sum()
        w = {"min": mu.min(), "product": mu.prod(), "softmin": soft}[system.conjunction]
        if w > 0:
            then = next(t for t in system.output.terms if t.name == rule.then)
            strengths.append(w)
            shapes.append(np.minimum(w, degree(then, system.output, y)))
    if not strengths:
        return system.fallback
    if system.defuzzifier == "local_centroid":
        return np.average([np.average(y, weights=s) for s in shapes], weights=strengths)
    if system.defuzzifier == "maximum":
        top = shapes[np.argmax(strengths)]
        return y[top >= top.max() * (1 - 1e-9)].mean()
    combine = np.max if system.defuzzifier == "centre_of_gravity" else np.sum
    return np.average(y, weights=combine(shapes, axis=0))


@pytest.mark.parametrize(("conjunction", "defuzzifier"), OPERATORS)
def test_twin_matches_dense_sampling(conjunction, defuzzifier):
    rng = np.random.default_rng(1)
    for _ in range(3):
        system = random_system(rng, conjunction, defuzzifier)
        x = random_inputs(rng, 8)
        if defuzzifier == "maximum":  # ties are tested apart
            top = FuzzyPolicy(system).strengths(x).topk(2).values.detach().numpy()
            x = x[top[:, 0] > top[:, 1]]
        assert system(x) == pytest.approx([by_sampling(system, row) for row in x], abs=3e-3)


@pytest.mark.parametrize(("conjunction", "defuzzifier"), OPERATORS)
@pytest.mark.parametrize("whole", [False, True], ids=["anywhere", "ties-and-vertical-edges"])
def test_twin_equals_torch(conjunction, defuzzifier, whole):
    rng = np.random.default_rng(2)
    for _ in range(15):
        system = random_system(rng, conjunction, defuzzifier, whole)
        x = random_inputs(rng, 50).round(0 if whole else 9)
        policy = FuzzyPolicy(system)
        output = policy(x)
        clear = np.ones(len(x), bool)
        if defuzzifier == "maximum":  # rounding may break a tie either way
            top = policy.strengths(x).topk(2).values.detach().numpy()
            clear = (top[:, 0] - top[:, 1] > 1e-12) | (top[:, 0] == 0)
        assert system(x)[clear] == pytest.approx(output.detach().numpy()[clear], abs=1e-7)
        output.sum().backward()
        assert all(p.grad is None or p.grad.isfinite().all() for p in policy.parameters())


@pytest.mark.parametrize(("conjunction", "defuzzifier"), OPERATORS)
def test_gradcheck(conjunction, defuzzifier):
    rng = np.random.default_rng(3)
    policy = FuzzyPolicy(random_system(rng, conjunction, defuzzifier), softness=0.2)

    def output(input_shifts, output_shifts, x):
        shifts = {"input_shifts": input_shifts, "output_shifts": output_shifts}
        return torch.func.functional_call(policy, shifts, x)

    x = torch.tensor(random_inputs(rng, 6), requires_grad=True)
    assert torch.autograd.gradcheck(output, (policy.input_shifts, policy.output_shifts, x))
    policy(random_inputs(rng, 200)).sum().backward()
    assert policy.input_shifts.grad.any()
    assert policy.output_shifts.grad.any()


def one_rule(then, defuzzifier="local_centroid", **fields):
    """A system whose one rule fires as strongly as its input, which runs from 0 to 1."""
    empty = FuzzySystem(
        inputs=[Variable(name="w", high=1)],
        output=Variable(name="extension", high=10),
        rules=[],
        defuzzifier=defuzzifier,
        **fields,
    )
    return empty.with_rule({"w": Term.rising("any", 0, 1)}, then)


def test_clipped_centroid_and_its_derivatives_are_the_dissertations():
    p1, p2, p3, p4 = points = (0.91, 5.54, 8.2, 8.29)
    w, y = 0.4, 5.031803
    policy = FuzzyPolicy(one_rule(points))
    output = policy({"w": w})
    assert output.item() == pytest.approx(y, abs=1e-6)
    assert one_rule(points)({"w": w}) == pytest.approx(y, abs=1e-6)

    output.backward()
    outer, mixed = w**2 - 3 * w + 3, 3 * w - 2 * w**2
    printed = np.array(
        [
            outer * 2 * p1 + mixed * p2 - 3 * y * (2 - w),
            mixed * p1 + 2 * w**2 * p2 - 3 * y * w,
            -(2 * w**2 * p3 + mixed * p4 - 3 * y * w),
            -(mixed * p3 + outer * 2 * p4 - 3 * y * (2 - w)),
        ]
    ) / (3 * ((2 - w) * (p1 - p4) + w * (p2 - p3)))
    assert (policy.output_shifts.grad / 10).numpy() == pytest.approx(printed, abs=1e-6)


@pytest.mark.parametrize("defuzzifier", DEFUZZIFIERS)
def test_when_no_rule_fires(defuzzifier):
    system = one_rule((2, 5, 8), defuzzifier, default=7)
    for silent in (system, system.replace(rules=[])):
        policy = FuzzyPolicy(silent, softness=0.1)
        output = policy({"w": 0.0})
        output.backward()
        assert output.item() == silent({"w": 0}) == 7
        assert policy.output_shifts.grad.isfinite().all()


def test_maximum_gives_a_tie_to_the_earlier_term_and_softens_on_request():
    system = one_rule(10, "maximum").with_rule({"w": Term.falling("any", 0, 1)}, 0)
    x = np.array([[0.4], [0.5], [0.6]])
    assert system(x).tolist() == FuzzyPolicy(system)(x).tolist() == [0, 10, 10]
    soft = FuzzyPolicy(system, softness=0.1)(x)
    assert soft.tolist() == pytest.approx(10 / (1 + np.exp([2, 0, -2])))


@pytest.mark.parametrize("shared", [False, True])
def test_any_update_leaves_the_points_ordered(shared):
    rng = np.random.default_rng(4)
    policy = FuzzyPolicy(random_system(rng), shared=shared)
    with torch.no_grad():
        for parameter in policy.parameters():
            parameter += torch.tensor(rng.normal(size=parameter.shape))
    assert (policy.corners().diff() >= 0).all()
    x = random_inputs(rng, 50)
    assert policy.to_system()(x) == pytest.approx(policy(x).detach().numpy())


def test_each_member_of_a_population_acts_as_its_own_system():
    rng = np.random.default_rng(5)
    system = random_system(rng)
    knots = Knots(system)
    corners = knots.corners(knots.values + rng.normal(size=(6, len(knots))))
    population = Population(system, corners, rng.integers(-1, 3, (6, len(system.rules))))
    x = random_inputs(rng, 20)
    expected = [FuzzyPolicy(population.member(k))(x).tolist() for k in range(6)]
    assert population.outputs(x) == pytest.approx(np.array(expected))


def test_batch_shape_and_dtype_are_kept():
    policy = FuzzyPolicy(random_system(np.random.default_rng(6)))
    output = policy(torch.rand(4, 5, 3, generator=torch.Generator().manual_seed(0)))
    assert (output.shape, output.dtype) == ((4, 5), torch.float32)
