"""Rules as plain sentences."""

from tfsig_agents.fuzzy import FuzzySystem, Rule, Term, Variable, summarise
from tfsig_agents.fuzzy.phrases import FACTS, QUANTITIES
from tfsig_agents.fuzzy.sentences import sentence
from tfsig_gym import ENV_IDS
from tfsig_gym.registry import make_setting


def variable(name, unit, high, *terms):
    return Variable(name=name, unit=unit, high=high, terms=terms)


def test_each_condition_says_where_it_is_half_true():
    queue = Term.rising("long", 14, 20), Term.of("#1", (2, 6, 10)), Term.of("#2", (-50, 15, 80))
    system = FuzzySystem(
        inputs=(
            variable("red_queue_cars", "cars", 30, *queue),
            variable("is_green", "", 1, Term.falling("no", 0, 1)),
            variable("my_own", "m", 100, Term.falling("#1", 20, 60)),
        ),
        output=variable(
            "extension", "s", 20, Term.of("short", (0, 2, 4)), Term.of("#1", (20, 25, 30))
        ),
        rules=(
            Rule(when={"red_queue_cars": "long", "is_green": "no"}, then="short"),
            Rule(when={"red_queue_cars": "#1", "my_own": "#1"}, then="#1"),
            Rule(when={"red_queue_cars": "#2"}, then="short"),
        ),
    )
    assert [sentence(system, rule) for rule in system.rules] == [
        "If the queue of cars at red is long (over about 17 cars) and the stage has red, then the "
        "extension is short.",
        "If the queue of cars at red is about 4 to 8 cars and the my own is under about 40 m, then "
        "the extension is about 20 s.",
        "In nearly every case, the extension is short.",
    ]
    assert summarise(system).startswith("3 rules set the extension.")


def test_every_feature_has_its_phrase():
    names = {x.name.partition("[")[0] for own in ENV_IDS for x in make_setting(own).features}
    assert names == {*QUANTITIES, *FACTS}
