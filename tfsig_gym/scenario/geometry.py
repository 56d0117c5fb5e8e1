"""Directions, legs, and which paths through a junction cross."""

from typing import Literal

from tfsig_gym.scenario.base import Direction, Leg, Turn

DIRECTIONS: tuple[Direction, ...] = ("NB", "EB", "SB", "WB")
LEGS: tuple[Leg, ...] = ("N", "E", "S", "W")
TURNS: tuple[Turn, ...] = ("L", "T", "R")
HEADINGS = {"NB": (0, 1), "EB": (1, 0), "SB": (0, -1), "WB": (-1, 0)}

Movement = tuple[Direction, Turn]


def after_turn(direction: Direction, turn: Turn) -> Direction:
    """The direction of travel on leaving the junction."""
    return DIRECTIONS[(DIRECTIONS.index(direction) + TURNS.index(turn) - 1) % 4]


def opposite(direction: Direction) -> Direction:
    return DIRECTIONS[(DIRECTIONS.index(direction) + 2) % 4]


def entry_leg(direction: Direction) -> Leg:
    """The leg by which this direction arrives: southbound traffic comes from the north."""
    return LEGS[(DIRECTIONS.index(direction) + 2) % 4]


def exit_leg(direction: Direction, turn: Turn) -> Leg:
    return LEGS[DIRECTIONS.index(after_turn(direction, turn))]


def paths_meet(a: Movement, b: Movement, drive_on: Literal["right", "left"]) -> bool:
    """Whether two movements from different approaches cross or merge.

    Each leg has a way in and a way out on a circle round the junction. Paths are chords.
    """
    if a[0] == b[0]:
        return False
    side = int(drive_on == "left")
    (a_in, a_out), (b_in, b_out) = (
        (2 * LEGS.index(entry_leg(d)) + side, 2 * LEGS.index(exit_leg(d, t)) + 1 - side)
        for d, t in (a, b)
    )
    arc = (a_out - a_in) % 8
    return a_out == b_out or ((b_in - a_in) % 8 < arc) != ((b_out - a_in) % 8 < arc)
