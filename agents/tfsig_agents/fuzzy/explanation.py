"""A policy's rules in plain words."""

import math
import textwrap

from tfsig_agents.fuzzy.rule_base import Rule
from tfsig_agents.fuzzy.sets import UNNAMED, Term, Variable, membership
from tfsig_agents.fuzzy.system import FuzzySystem

_PLACES = ("very low", "low", "medium", "high", "very high")
_ANYTHING, _NOTHING = "anything", "out of reach"
_CONJUNCTIONS = {
    "min": "A rule is as true as the least true of its conditions.",
    "product": "A rule is as true as the product of its conditions.",
    "softmin": "A rule is about as true as the least true of its conditions (a soft minimum).",
}
_DEFUZZIFIERS = {
    "centre_of_gravity": "The rules that apply are blended by their centre of gravity.",
    "centre_of_sums": "The rules that apply are blended by their centre of sums.",
    "local_centroid": "The answers of the rules that apply are averaged, the truer weighing more.",
    "maximum": "The truest rule decides alone.",
}


def explain(system: FuzzySystem) -> str:
    """The whole policy as plain text, without markup."""
    output, count = system.output, len(system.rules)
    summary = (
        f"{count} {'rule sets' if count == 1 else 'rules set'} {output.name}. "
        f"{_CONJUNCTIONS[system.conjunction]} {_DEFUZZIFIERS[system.defuzzifier]} "
        f"If no rule applies, {output.name} is {_amount(output, system.fallback)}."
    )
    middles = output.corners()[:, 1:3].mean(1)
    if ((middles < output.low) | (middles > output.high)).any():
        summary += " An answer outside the range below pulls harder; the result is cut to it."
    blocks = [textwrap.fill(text, 88) for text in (system.note, summary) if text]
    rules = [_rule(system, rule, number) for number, rule in enumerate(system.rules, 1)]
    if rules:
        blocks.append(("\n\n" if any("\n" in rule for rule in rules) else "\n").join(rules))
    glossary = ["Where:"]
    for variable in system.variables:
        extent = f"{_number(variable, variable.low)} to {_amount(variable, variable.high)}"
        meaning = f": {variable.description}" if variable.description else ""
        glossary.append(f"  {variable.name} ({extent}){meaning}")
        glossary += [
            f"    {term.name}: {describe(variable, term, is_input=variable is not output)}"
            for term in variable.terms
            if not term.name.startswith(UNNAMED)
        ]
    return "\n\n".join([*blocks, "\n".join(glossary)])


def label(variable: Variable, term: Term) -> str:
    """The term's name or, for the set of a free rule, where it lies in the universe."""
    if not term.name.startswith(UNNAMED):
        return term.name
    a, b, c, d = ((variable.corners_of(term.name) - variable.low) / variable.span).tolist()
    first, last = (
        _PLACES[min(max(math.floor(share * len(_PLACES)), 0), len(_PLACES) - 1)] for share in (b, c)
    )
    if first == last:
        half_true = min((c + d) / 2, 1) - max((a + b) / 2, 0)
        return f"roughly {first}" if half_true > 0.5 else first
    if (first, last) == (_PLACES[0], _PLACES[-1]):
        return "almost anything"
    if first == _PLACES[0]:
        return "low" if last == "low" else f"{last} or less"
    if last == _PLACES[-1]:
        return "high" if first == "high" else f"{first} or more"
    return f"{first} to {last}"


def describe(variable: Variable, term: Term, *, is_input: bool = True) -> str:
    """Where a set lies, in numbers and units. An input's is cut to the values it can take."""
    a, b, c, d = corners = variable.corners_of(term.name).tolist()
    low, high = variable.low, variable.high
    if a == d:
        return f"exactly {_amount(variable, a)}"
    top = f"{_number(variable, b)} to {_amount(variable, c)}"
    if _number(variable, b) == _number(variable, c):
        top = f"about {_amount(variable, b)}"
    if not is_input:
        return f"{top}, within {_number(variable, a)} to {_number(variable, d)}"

    at_low, at_high = membership(corners, [low, high]).tolist()
    if at_low == at_high == 1:
        return _ANYTHING
    if (b > high and at_high == 0) or (c < low and at_low == 0):
        return _NOTHING
    if b > high:
        top = f"{at_high:.0%} true from {_amount(variable, high)} up"
    elif c < low:
        top = f"{at_low:.0%} true at {_amount(variable, low)}"
    elif at_low == 1:
        top = f"up to {_amount(variable, c)}" if c > low else _amount(variable, low)
    elif at_high == 1:
        top = f"{_amount(variable, b)} or more"
    feet, ends = [], []
    if b > low and at_low:
        ends.append(f"{at_low:.0%} true at {_number(variable, low)}")
    elif b > low:
        feet.append(_number(variable, a))
    if c < high and at_high:
        ends.append(f"{at_high:.0%} true from {_number(variable, high)} up")
    elif c < high:
        feet.append(_number(variable, d))
    fading = [f"fading out at {' and '.join(feet)}"] if feet else []
    return ", ".join([top, *fading, *ends])


def _rule(system: FuzzySystem, rule: Rule, number: int) -> str:
    clauses = [_clause(v, rule.when[v.name], True) for v in system.inputs if v.name in rule.when]
    words = ["If", *["and"] * (len(clauses) - 1), "then"] if clauses else ["Always:"]
    clauses.append(_clause(system.output, rule.then, False))
    head = f"{number:>{len(str(len(system.rules))) + 1}}. "
    pairs = zip(words, clauses, strict=True)
    if any(name.startswith(UNNAMED) for name in (*rule.when.values(), rule.then)):
        return head + f"\n{'':{len(head)}}".join(f"{word:<4} {clause}" for word, clause in pairs)
    return head + " ".join(f"{word} {clause}" for word, clause in pairs)


def _clause(variable: Variable, name: str, is_input: bool) -> str:
    if not name.startswith(UNNAMED):
        return f"{variable.name} is {name}"
    term = next(term for term in variable.terms if term.name == name)
    where = describe(variable, term, is_input=is_input)
    if where in (_ANYTHING, _NOTHING):
        return f"{variable.name} is {where}"
    if not is_input:  # what matters of an output set is its middle, not its width
        term = Term.of(name, float(variable.corners_of(term.name)[1:3].mean()))
        variable = variable.replace(terms=(term,))
    return f"{variable.name} is {label(variable, term)} ({where})"


def _number(variable: Variable, value: float) -> str:
    """A value to about a hundredth of the universe, or finer."""
    decimals = max(0, 2 - math.floor(math.log10(variable.span)))
    return f"{round(value, decimals) + 0.0:.12g}"


def _amount(variable: Variable, value: float) -> str:
    return f"{_number(variable, value)} {variable.unit}".strip()
