"""A policy's rules as sentences, with one rough number for each condition."""

import textwrap

import numpy as np

from tfsig_agents.fuzzy.phrases import FACTS, QUANTITIES
from tfsig_agents.fuzzy.rule_base import Rule, RuleBase
from tfsig_agents.fuzzy.sets import UNNAMED, Variable, membership

_WIDTH = 88
_NEARLY_ALL = 0.9  # of an input's range; a condition that holds over more says nothing


def summarise(system: RuleBase) -> str:
    """Each rule as a sentence. `explain` gives the exact sets, and how rules combine."""
    output, count = system.output, len(system.rules)
    meaning = f" ({output.description})" if output.description else ""
    head = f"{count} {'rule sets' if count == 1 else 'rules set'} {_subject(output)}{meaning}."
    if count > 1:
        head += " Several can apply at once, and those that fit best count most."
    digits = len(str(count)) + 1
    rules = [
        textwrap.fill(
            sentence(system, rule),
            _WIDTH,
            initial_indent=f"{number:>{digits}}. ",
            subsequent_indent=" " * (digits + 2),
        )
        for number, rule in enumerate(system.rules, 1)
    ]
    units = " ".join(variable.unit for variable in system.inputs)
    foot = "A pcu is the room or time that one car takes." * ("pcu" in units)
    return "\n\n".join(filter(None, [textwrap.fill(head, _WIDTH), "\n".join(rules), foot]))


def sentence(system: RuleBase, rule: Rule) -> str:
    """A condition is given by where it is at least half as true as it can be."""
    found = (_condition(x, rule.when[x.name]) for x in system.inputs if x.name in rule.when)
    conditions, answer = [x for x in found if x], _answer(system.output, rule.then)
    if not conditions:
        return f"In {'nearly ' * bool(rule.when)}every case, {answer}."
    listed = " and ".join(filter(None, [", ".join(conditions[:-1]), conditions[-1]]))
    return f"If {listed}, then {answer}."


def _subject(variable: Variable) -> str:
    name = variable.name.partition("[")[0]
    return "the wish to extend" if name == "extend" else f"the {name.replace('_', ' ')}"


def _condition(variable: Variable, term: str) -> str:
    corners, name = variable.corners_of(term).tolist(), variable.name.partition("[")[0]
    if name in FACTS:
        no, yes = membership(corners, [0.0, 1.0]).tolist()
        return FACTS[name][yes > no] if min(no, yes) < 0.5 * max(no, yes) else ""
    values = np.union1d(
        np.linspace(variable.low, variable.high, 2001),
        np.clip(corners, variable.low, variable.high),
    )
    degrees, subject = membership(corners, values), QUANTITIES.get(name) or _subject(variable)
    if not degrees.any():
        return f"{subject} is out of its range"
    least, most = values[degrees >= degrees.max() / 2][[0, -1]].tolist()
    is_named = not term.startswith(UNNAMED)
    if most - least >= (variable.span if is_named else _NEARLY_ALL * variable.span):
        return ""
    unit = "" if subject.startswith(("the number", "its number")) else variable.unit
    low, high = (_rough(variable, x) for x in (least, most))
    where = f"about {low} to {high}"
    if least == variable.low and low != high:
        where = f"under about {high}"
    elif most == variable.high:
        where = f"over about {low}"
    elif low == high:
        where = f"about {low}"
    where = f"{where} {unit}".strip().replace(" %", "%")
    return f"{subject} is {term} ({where})" if is_named else f"{subject} is {where}"


def _answer(output: Variable, term: str) -> str:
    if output.name == "extend" and term in ("yes", "no"):
        return "extend the green" if term == "yes" else "end the green"
    if not term.startswith(UNNAMED):
        return f"{_subject(output)} is {term}"
    _, start, end, _ = output.corners_of(term).tolist()
    middle = min(max((start + end) / 2, output.low), output.high)
    return f"{_subject(output)} is about {_rough(output, middle)} {output.unit}".strip()


def _rough(variable: Variable, value: float) -> str:
    """Two digits at most, and none finer than a hundredth of the range."""
    decimals = max(0, 2 - int(np.floor(np.log10(variable.span) + 0.7)))
    return f"{float(f'{round(value, decimals):.2g}') + 0.0:.12g}"
