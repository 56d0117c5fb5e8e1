"""An episode's factors on the demand, and the reference cost that goes with them."""

from tfsig_gym.arrivals.draws import drawn_factor
from tfsig_gym.compiled import Block, Floats, Ints, kernel
from tfsig_gym.panel import Panel

#: In `Batch.given_demand`, a factor that is left to be drawn.
DRAWN = -1.0


class Variation(Block):
    """The range of each factor, and the reference's running cost on an even grid over them."""

    lows: Floats
    highs: Floats
    points: Ints  # of the grid, by factor
    costs: Floats  # [node, time]; the last factor varies fastest

    @kernel
    def draw(self, panel: Panel, given_demand: Floats, first: int) -> None:
        for index in range(len(self.lows)):
            given = given_demand[first + index]
            drawn = drawn_factor(panel.key, index, self.lows[index], self.highs[index])
            panel.demand[index] = drawn if given == DRAWN else given

    @kernel
    def interpolate(self, factors: Floats, costs: Floats) -> None:
        """Add the running cost at these factors to the zeros in `costs`."""
        for node in range(len(self.costs) // len(costs)):
            weight, rest = 1.0, node
            for index in range(len(self.points) - 1, -1, -1):
                points = self.points[index]
                if points > 1:
                    low, high = self.lows[index], self.highs[index]
                    place = (factors[index] - low) / (high - low) * (points - 1)
                    weight *= max(0.0, 1.0 - abs(place - rest % points))
                    rest //= points
            if weight > 0.0:
                for time in range(len(costs)):
                    costs[time] += weight * self.costs[node * len(costs) + time]
