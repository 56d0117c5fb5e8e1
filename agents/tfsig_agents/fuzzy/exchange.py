"""Conversion to and from scikit-fuzzy's control systems."""

import operator
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skfuzzy import control
from skfuzzy.control.term import TermAggregate

from tfsig_agents.fuzzy.rule_base import Conjunction, Defuzzifier, Rule
from tfsig_agents.fuzzy.sets import PolicyError, Term, Variable, membership
from tfsig_agents.fuzzy.system import FuzzySystem

_METHODS: dict[Defuzzifier, str] = {"centre_of_gravity": "centroid", "maximum": "mom"}
_HAIR = 1e-9  # of the universe: the width that a vertical edge gets among samples
_ANY = "(any value)"


def to_skfuzzy(
    system: FuzzySystem, *, samples: int = 1001, approximate: bool = False
) -> control.ControlSystem:
    """The system as a scikit-fuzzy `ControlSystem`, its output sampled at `samples` points.

    scikit-fuzzy has no softmin, centre of sums or local centroid; `approximate` puts min and the
    centre of gravity in their place. It has no `default` for when no rule fires.
    """
    lacking = [
        name
        for name in (system.conjunction, system.defuzzifier)
        if name in ("softmin", "centre_of_sums", "local_centroid")
    ]
    if lacking and not approximate:
        raise PolicyError(
            f"scikit-fuzzy has no {' or '.join(lacking)}; pass approximate=True to export the "
            "sets and rules with min and the centre of gravity in their place"
        )
    if not system.rules:
        raise PolicyError("the policy has no rules, and scikit-fuzzy needs at least one")
    inputs = {}
    for variable in system.inputs:
        corners = variable.corners(as_input=True)
        universe = _universe(corners, variable.low, variable.high, 2)
        inputs[variable.name] = _filled(
            control.Antecedent(universe, variable.name), variable, corners
        )
    corners = system.output.corners()
    points = corners[:, 0] == corners[:, 3]  # a singleton needs some width to be sampled
    corners[points] += system.output.span / samples * np.array([-1, 0, 0, 1])
    low, high = min(system.output.low, corners.min()), max(system.output.high, corners.max())
    method = _METHODS.get(system.defuzzifier, "centroid")
    consequent = control.Consequent(
        _universe(corners, low, high, samples), system.output.name, method
    )
    output = _filled(consequent, system.output, corners)

    rules = []
    for rule in system.rules:
        conditions = [inputs[name][term] for name, term in rule.when.items()]
        if not conditions:
            first = inputs[system.inputs[0].name]
            if _ANY not in first.terms:
                first[_ANY] = np.ones_like(first.universe)
            conditions = [first[_ANY]]
        both = np.multiply if system.conjunction == "product" else np.fmin
        rules.append(
            control.Rule(reduce(operator.and_, conditions), output[rule.then], and_func=both)
        )
    return control.ControlSystem(rules)


def _universe(
    corners: NDArray[np.float64], low: float, high: float, samples: int
) -> NDArray[np.float64]:
    a, b, c, d = corners.T
    hair = _HAIR * (high - low)
    points = [np.linspace(low, high, samples), corners.ravel(), a[a == b] - hair, d[c == d] + hair]
    return np.unique(np.concatenate(points).clip(low, high))


def _filled(target: Any, variable: Variable, corners: NDArray[np.float64]) -> Any:
    for term, row in zip(variable.terms, corners, strict=True):
        target[term.name] = membership(row, target.universe)
    return target


def from_skfuzzy(source: control.ControlSystem, output: str | None = None) -> FuzzySystem:
    """A scikit-fuzzy `ControlSystem` of triangles and trapezoids as a `FuzzySystem`.

    A rule with OR becomes several rules. `output` chooses the consequent if there are several.
    What has no equal here (NOT, weighted rules, curved sets) is refused by name.
    """
    consequents = {consequent.label: consequent for consequent in source.consequents}
    if output is None and len(consequents) == 1:
        (output,) = consequents
    if output not in consequents:
        raise PolicyError(f"a policy has one output; pass output= one of {list(consequents)}")
    consequent = consequents[output]
    defuzzifiers = {method: name for name, method in _METHODS.items()}
    if consequent.defuzzify_method not in defuzzifiers:
        raise PolicyError(
            f"{output}: the method {consequent.defuzzify_method!r} has no equal here; "
            f"use one of {list(defuzzifiers)}"
        )
    if consequent.accumulation_method not in (control.accumulation_max, np.fmax, np.maximum):
        raise PolicyError(f"{output}: only accumulation by the maximum has an equal here")

    rules, conjunctions = [], set()
    for rule in source.rules:
        for weighted in (w for w in rule.consequent if w.term.parent is consequent):
            if weighted.weight != 1 or rule.or_func not in (np.fmax, np.maximum, max):
                raise PolicyError(f"rule {rule.label}: has a weight, or an OR other than max")
            conjunctions.add(_conjunction(rule))
            then = str(weighted.term.label)
            rules += [Rule(when=when, then=then) for when in _alternatives(rule.antecedent)]
    if len(conjunctions) > 1:
        raise PolicyError("the rules mix min and product; give them all the same and_func")
    return FuzzySystem(
        inputs=tuple(_variable(antecedent, True) for antecedent in source.antecedents),
        output=_variable(consequent, False),
        rules=tuple(rules),
        conjunction=conjunctions.pop(),
        defuzzifier=defuzzifiers[consequent.defuzzify_method],
    )


def _conjunction(rule: control.Rule) -> Conjunction:
    known: dict[float, Conjunction] = {0.25: "min", 0.125: "product"}
    result = float(rule.and_func(0.5, 0.25))
    if result not in known:
        raise PolicyError(f"rule {rule.label}: its and_func is neither min nor product")
    return known[result]


def _alternatives(node: Any) -> list[dict[str, str]]:
    """A condition as alternatives, each a conjunction of terms."""
    if not isinstance(node, TermAggregate):
        return [{str(node.parent.label): str(node.label)}]
    if node.kind == "not":
        raise PolicyError(f"{node}: NOT has no equal here; give the complement a term of its own")
    left, right = _alternatives(node.term1), _alternatives(node.term2)
    if node.kind == "or":
        return left + right
    if any(one.keys() & other.keys() for one in left for other in right):
        raise PolicyError(f"{node}: tests one input twice; give the overlap a term of its own")
    return [one | other for one in left for other in right]


def _variable(source: Any, is_input: bool) -> Variable:
    x = np.asarray(source.universe, float)
    terms = []
    for name, term in source.terms.items():
        fitted = _fit(str(name), x, np.asarray(term.mf, float))
        if fitted is None:
            raise PolicyError(
                f"{source.label}: {name!r} is not a triangle or trapezoid of height 1; "
                "define it with trimf or trapmf"
            )
        if not is_input and (0 < term.mf[0] < 1 or 0 < term.mf[-1] < 1):
            raise PolicyError(
                f"{source.label}: the universe cuts an edge of {name!r}, and output sets count "
                "whole here; widen the universe to hold it"
            )
        terms.append(fitted)
    return Variable(name=str(source.label), low=x[0], high=x[-1], terms=tuple(terms))


def _fit(name: str, x: NDArray[np.float64], mf: NDArray[np.float64]) -> Term | None:
    """The term that has these samples, if there is one. Its corners may lie between samples."""
    if not mf.any():
        return Term.of(name, [2 * x[-1] - x[0]] * 3)  # wholly outside the universe
    peak, span = int(mf.argmax()), x[-1] - x[0]
    for end, start in ((peak + 1, peak), (peak + 1, peak + 1), (peak, peak)):
        rise, fall = _edge(x[:end], mf[:end], span), _edge(x[start:][::-1], mf[start:][::-1], span)
        a, b = rise or (min(x[0], fall[1] if fall else x[0]),) * 2
        d, c = fall or (max(x[-1], b),) * 2
        if abs(b - c) < _HAIR * span:
            b = c = d if c == d else b
        if a <= b <= c <= d and np.allclose(membership((a, b, c, d), x), mf, atol=1e-5):
            if rise is None:
                return Term.falling(name, c, d)
            if fall is None:
                return Term.rising(name, a, b)
            return Term.of(name, (a, b, d) if b == c else (a, b, c, d))
    return None


def _edge(
    x: NDArray[np.float64], mf: NDArray[np.float64], span: float
) -> tuple[float, float] | None:
    """The foot and the top of the edge that these samples climb, or None if they are all 1."""
    on = np.flatnonzero((mf > 0) & (mf < 1))
    if len(on) < 2 or mf[on[0]] == mf[on[-1]]:  # too few samples on the edge: add its two ends
        on = np.concatenate([np.flatnonzero(mf == 0)[-1:], on, np.flatnonzero(mf == 1)[:1]])
    if len(on) < 2 or mf[on[0]] == mf[on[-1]]:
        return None
    run = (x[on[-1]] - x[on[0]]) / (mf[on[-1]] - mf[on[0]])
    if abs(run) < 2 * _HAIR * span:  # a vertical edge
        return x[on[-1]], x[on[-1]]
    foot = x[on[0]] - mf[on[0]] * run
    return float(f"{foot:.13g}"), float(f"{foot + run:.13g}")
