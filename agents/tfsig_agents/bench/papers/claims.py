"""A paper's conclusions, each decided by paired tests on what was measured."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from tfsig_agents.bench.statistics import CONFIDENCE, p_value

Outcome = Literal["for", "against", "open"]
Verdict = Literal["holds", "does not hold", "not shown", "not identifiable"]


@dataclass(frozen=True)
class Check:
    """One comparison, which speaks for its claim if `value` is less than `bound`.

    Attributes:
        p_value: of the paired t-test; None if the difference is the same on every seed.
    """

    label: str
    value: float
    bound: float
    p_value: float | None
    outcome: Outcome


@dataclass(frozen=True)
class Claim:
    """A conclusion holds if every check is for it, and does not hold if any is against it."""

    text: str
    verdict: Verdict
    checks: tuple[Check, ...]

    def having(self, outcome: Outcome) -> list[Check]:
        return [check for check in self.checks if check.outcome == outcome]


def less(label: str, values: ArrayLike, bounds: ArrayLike) -> Check:
    """Whether `values` are below `bounds`. Each is one number, or one for each seed."""
    value, bound = float(np.mean(np.asarray(values))), float(np.mean(np.asarray(bounds)))
    p = p_value(np.subtract(values, bounds))
    if np.isclose(value, bound, rtol=1e-9, atol=1e-12) or (p is not None and p >= 1 - CONFIDENCE):
        return Check(label, value, bound, p, "open")
    return Check(label, value, bound, p, "for" if value < bound else "against")


def claim(text: str, checks: Iterable[Check]) -> Claim:
    """The conclusion `text`, which says that all of `checks` are true."""
    made = tuple(checks)
    outcomes = {check.outcome for check in made}
    if "against" in outcomes:
        return Claim(text, "does not hold", made)
    return Claim(text, "holds" if outcomes == {"for"} else "not shown", made)


def across_fits(shipped: Claim, others: Mapping[str, Claim]) -> Claim:
    """One conclusion from its tests under equally good fits, the others named by their keys.

    Where all reach one verdict, that stands. Otherwise it is not identifiable if a comparison is
    true under one fit and false under another, and else not shown.
    """
    fits = [shipped, *others.values()]
    checks = shipped.checks + tuple(
        replace(check, label=f"{check.label} [{name}]")
        for name, own in others.items()
        for check in own.checks
    )
    if len({own.verdict for own in fits}) == 1:
        return Claim(shipped.text, shipped.verdict, checks)
    same = zip(*(own.checks for own in fits), strict=True)
    flips = any({"for", "against"} <= {check.outcome for check in own} for own in same)
    return Claim(shipped.text, "not identifiable" if flips else "not shown", checks)
