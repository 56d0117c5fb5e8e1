"""A fuzzy controller that can be run. The kernel, and numba with it, loads at the first call."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tfsig_agents.fuzzy.rule_base import RuleBase

if TYPE_CHECKING:
    from tfsig_agents.fuzzy.binding import BoundPolicy


class FuzzySystem(RuleBase):
    """A Mamdani controller: what a policy file holds.

    A rule's strength is the `conjunction` of its conditions, and clips its output set. The
    `defuzzifier` makes one number of the clipped sets:

    - `centre_of_gravity`: the centroid of their union;
    - `centre_of_sums`: the centroid of their sum, so overlaps count once for each rule;
    - `local_centroid`: the mean of their own centroids, weighted by strength;
    - `maximum`: the middle of the top of the highest one, the earlier term in a tie.

    When no rule fires the output is `default`, or the low end of the output if that is None.
    """

    def __call__(self, values: Mapping[str, ArrayLike] | ArrayLike) -> NDArray[np.float64]:
        """The output for inputs in physical units, by name or as an array (..., inputs)."""
        from tfsig_agents.fuzzy.population import Population

        return Population(self).outputs(values)[0]

    def bind(self, env: Any) -> "BoundPolicy":
        """A controller that turns the observations of this env, single or vector, into actions."""
        from tfsig_agents.fuzzy.binding import BoundPolicy

        core = env.unwrapped
        return BoundPolicy(self, core.features, core.control, core.to_action)
