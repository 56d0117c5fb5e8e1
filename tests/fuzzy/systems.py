"""Random fuzzy systems for property tests."""

from tfsig_agents.fuzzy import FuzzySystem, Rule, Term, Variable

CONJUNCTIONS = ["min", "product", "softmin"]
DEFUZZIFIERS = ["centre_of_gravity", "centre_of_sums", "local_centroid", "maximum"]
POINTS = {"triangle": 3, "trapezoid": 4, "falling": 2, "rising": 2}


def random_system(rng, conjunction="min", defuzzifier="centre_of_gravity", whole=False):
    """Three inputs, sets of every shape that may pass the universe, and rules that skip inputs."""

    def variable(name, count):
        terms = []
        for k in range(count):
            shape = list(POINTS)[rng.integers(4)]
            points = rng.uniform(-2, 12, POINTS[shape]).round(0 if whole else 9)
            terms.append(Term(name=f"t{k}", shape=shape, points=sorted(points)))
        return Variable(name=name, high=10, terms=terms)

    rules = [
        Rule(
            when={name: f"t{rng.integers(3)}" for name in "abc" if rng.random() < 0.7},
            then=f"t{rng.integers(5)}",
        )
        for _ in range(7)
    ]
    return FuzzySystem(
        inputs=[variable(name, 3) for name in "abc"],
        output=variable("y", 5),
        rules=rules,
        conjunction=conjunction,
        defuzzifier=defuzzifier,
        default=3,
    )


def random_inputs(rng, count):
    return rng.uniform(-1, 11, (count, 3))
