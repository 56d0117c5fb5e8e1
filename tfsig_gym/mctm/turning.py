"""The turning shares of a bin, which follow the episode's own demand."""

from tfsig_gym.compiled import kernel
from tfsig_gym.mctm.blocks import Roads, Traffic
from tfsig_gym.scenario.traffic import product

_TURNS = 3


@kernel
def _volume(roads: Roads, traffic: Traffic, link: int, turn: int) -> float:
    place = traffic.draws.bin * len(roads.usual_turning) + link * _TURNS + turn
    volume = 0.0
    for turning in roads.turning:
        volume += product(traffic.draws.factors, turning.factor_bits) * turning.volumes[place]
    return volume


@kernel
def _sum(turns: int, left: float, through: float, right: float) -> float:
    return (turns & 1) * left + (turns >> 1 & 1) * through + (turns >> 2 & 1) * right


@kernel
def set_shares(roads: Roads, traffic: Traffic) -> None:
    for slot in range(len(roads.splits)):
        split = roads.splits[slot]
        left = _volume(roads, traffic, split.link, 0)
        through = _volume(roads, traffic, split.link, 1)
        right = _volume(roads, traffic, split.link, 2)
        if left + through + right == 0.0:
            usual, first = roads.usual_turning, split.link * _TURNS
            left, through, right = usual[first], usual[first + 1], usual[first + 2]
        volume = left + through + right
        left, through, right = left / volume, through / volume, right / volume
        part, whole = (
            _sum(split.part, left, through, right),
            _sum(split.whole, left, through, right),
        )
        traffic.shares[slot] = part / whole if whole > 0.0 else split.otherwise
