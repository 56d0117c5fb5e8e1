"""The genetic trainers and CMA-ES: their encodings, their operators, and that they learn."""

import itertools

import numpy as np
import pytest
from trainers.toy import LEAST_COST, TOY

from tfsig_agents.fuzzy import FuzzySystem, Rule, Term, Variable, grid_rules
from tfsig_agents.trainers import train
from tfsig_agents.trainers.binary import PointGenes, crossed, roulette
from tfsig_agents.trainers.genetic import max_min_arithmetical, non_uniform_mutation
from tfsig_agents.trainers.iterative import RuleGenes, SetGenes, anchored_sets
from tfsig_agents.trainers.stepwise import NextRule

SEARCHES = ["stepwise-ga", "iterative-ga", "binary-ga", "cma-es"]
FIVE = ["NL", "NS", "ZE", "PS", "PL"]


def digits(text):
    return np.array([[int(digit) for digit in text.replace(" ", "")]])


def grid(names=FIVE, high=100):
    a, b, y = (Variable(name=name, high=high).evenly(names) for name in ("a", "b", "y"))
    return FuzzySystem(inputs=[a, b], output=y, rules=[])


def test_a_rule_is_36_digits_of_three_triangles():
    decode = NextRule(grid(), lead=0)
    policy = decode(digits("1234 0500 0001  0000 0000 9999  5000 1000 2000")).member(0)
    assert decode.length == 36
    points = np.array([variable.terms[-1].points for variable in policy.variables])
    assert points == pytest.approx(np.array([[12.34, 17.34, 17.35], [0, 0, 99.99], [50, 60, 80]]))


def test_the_transit_papers_chromosome_selects_its_five_rules():
    policy = RuleGenes(grid())(digits("0002040010000001000030000")).member(0)
    assert [(*rule.when.values(), rule.then) for rule in policy.rules] == [
        ("NL", "PS", "NS"),
        ("NS", "NL", "PS"),
        ("NS", "PS", "NL"),
        ("PS", "NL", "NL"),
        ("PL", "NL", "ZE"),
    ]


def test_nine_positions_give_five_sets():
    # The positions add up to 45 over a universe of 90, so theta is 2.
    sets = anchored_sets(np.array([1.0, 3, 2, 4, 5, 6, 7, 8, 9]), 10, 100)
    assert sets[:, [0, 1, 3]].tolist() == [
        [10, 10, 18],
        [12, 19, 26],
        [16, 28, 40],
        [28, 43, 58],
        [42, 100, 100],
    ]
    assert SetGenes(grid()).length == 108


def test_max_min_arithmetical_crossover():
    offspring = max_min_arithmetical(digits("90"), digits("16"), 0.35)
    assert offspring[:, 0].tolist() == [[4, 4], [6, 2], [1, 0], [9, 6]]


@pytest.mark.parametrize("age", [0, 0.75, 1])
def test_non_uniform_mutation_shrinks_with_age(age):
    genes = np.full((200, 200), 3000)
    moves = non_uniform_mutation(genes, 9000, 1, age, 0.5, np.random.default_rng(0)) - genes
    power = (1 - age) ** 0.5  # the mean of 1 - r^power is power / (1 + power)
    assert moves.clip(0).mean() == pytest.approx(6000 / 2 * power / (1 + power), rel=0.03)
    assert -moves.clip(None, 0).mean() == pytest.approx(3000 / 2 * power / (1 + power), rel=0.03)


def test_six_bits_span_the_universe_and_cross_inside_a_gene():
    system = grid(["low", "high"], 126).replace(rules=[Rule(when={}, then="low")])
    policy = PointGenes(system, 6)(np.array([[0, 63, 21, 5, 1, 2]])).member(0)
    assert [v.terms[0].points for v in policy.variables] == [(0, 126), (10, 42), (2, 4)]
    children = crossed(np.array([[63, 63, 63]]), np.array([[0, 0, 0]]), np.array([8]), 6)
    assert children.tolist() == [[63, 0b110000, 0], [0, 0b001111, 63]]


@pytest.mark.parametrize(("windowing", "shares"), [(False, [4, 2, 1]), (True, [3, 1, 0])])
def test_roulette(windowing, shares):
    picks = roulette(np.array([1.0, 2, 4]), 20_000, windowing, np.random.default_rng(0))
    expected = np.array(shares) / sum(shares)
    assert np.bincount(picks, minlength=3) / 20_000 == pytest.approx(expected, abs=0.015)


def poor_policy(**fields):
    """Low for small a and high for large a, as it should be, but with every set misplaced."""
    names = ["low", "high"]
    a, b = (Variable(name=n, high=20, terms=Term.partition(names, (0, 1))) for n in "ab")
    output = Variable(name="share", high=10, terms=Term.partition(names, (8, 9)), **fields)
    rules = grid_rules({"a": names, "b": names}, [["low", "low"], ["high", "high"]])
    return FuzzySystem(inputs=[a, b], output=output, rules=rules)


@pytest.mark.parametrize("start", [None, poor_policy()], ids=["scratch", "poor"])
@pytest.mark.parametrize("trainer", SEARCHES)
def test_each_trainer_improves_a_poor_policy(trainer, start):
    result = train(TOY, trainer, start=start, budget=8000)
    best_constant = 100 * (0.75 - np.log(2))  # the variance of 10 a / (a + b)
    assert result.start_cost - LEAST_COST > 0.9 * best_constant
    assert result.cost - LEAST_COST < 0.6 * best_constant


@pytest.mark.parametrize(("first", "second"), list(itertools.product(SEARCHES, repeat=2)))
def test_each_trainer_continues_from_each_and_gains(first, second, tmp_path):
    earlier = train(TOY, first, out=tmp_path, budget=100)
    later = train(TOY, second, start=tmp_path, budget=1500)
    assert later.start == earlier.policy
    assert later.cost < later.start_cost


@pytest.mark.parametrize("trainer", SEARCHES)
def test_fixed_sets_stay_and_a_tiny_budget_is_kept(trainer):
    start = poor_policy(fixed=True)
    result = train(TOY, trainer, start=start, budget=300)
    assert result.policy != start
    assert result.policy.output == start.output
    assert train(TOY, trainer, budget=8).episodes <= 20


@pytest.mark.parametrize("trainer", SEARCHES)
def test_a_start_without_rules_gives_its_variables(trainer):
    blank = poor_policy().replace(inputs=poor_policy().inputs[:1], rules=[])
    result = train(TOY, trainer, start=blank, budget=200)
    assert (result.start, result.policy.input_names) == (blank, ("a",))
    assert result.cost < result.start_cost


def test_stepwise_stops_at_its_most_rules():
    result = train(TOY, "stepwise-ga", options={"rules": 2, "generations": 2, "attempts": 1})
    assert len(result.policy.rules) == 2
    assert result.episodes < result.setup["budget"] / 10


def test_cma_es_warms_up_on_half_the_seeds_and_validates_each_of_those_generations():
    options = {"population": 4, "episodes": 4, "warm_up": 2}
    curve = train(TOY, "cma-es", budget=1000, options=options).curve
    assert np.diff([x.episodes for x in curve[:5]]).tolist() == [8 + 48, 8 + 48, 16, 16 + 48]
