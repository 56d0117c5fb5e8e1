"""A first scenario for a counted junction, with lanes and stages sized for its peak hour."""

import math
import textwrap
from dataclasses import dataclass
from pathlib import Path

from tfsig_gym.errors import CountsError
from tfsig_gym.scenario.base import Direction
from tfsig_gym.scenario.counts.model import APPROACHES, Counts, listed, quoted, span, tidy
from tfsig_gym.scenario.counts.options import option
from tfsig_gym.scenario.counts.synchro import synchro_scenario
from tfsig_gym.scenario.geometry import opposite
from tfsig_gym.scenario.json_schema import SCHEMA_PATH
from tfsig_gym.scenario.load import parse_scenario
from tfsig_gym.scenario.schema import Classes

#: The peak flow for which a lane is added: a quarter of saturation, as one stage of up to four.
LANE_PCU_H = 450
FAR_TURN_LANE_PCU_H = 300
#: The peak flows from which a turn gets a bay.
FAR_BAY_PCU_H = 60
NEAR_BAY_PCU_H = 250
#: A turn across oncoming traffic is protected from this flow, or this product with the oncoming.
PROTECTED_PCU_H = 240
PROTECTED_PRODUCT = 90_000
LANE_WIDTH_M = 3.5

_AXES: dict[str, tuple[Direction, Direction]] = {"EW": ("EB", "WB"), "NS": ("NB", "SB")}
_BESIDE = {"N": "EW", "S": "EW", "E": "NS", "W": "NS"}  # the traffic that a crosswalk walks with


@dataclass
class _Lanes:
    turns: str
    pcu_h: float
    count: int
    settings: str = ""


def draft_scenario(counts: Counts, drive_on: str = "right") -> str:
    """The text of a commented scenario file whose demand is these counts."""
    if len(counts.junctions) > 1 and not counts.records:
        raise CountsError(
            f"{counts.source}: holds the junctions {listed(counts.junctions)}; choose one with "
            + option("--site", "site=...")
        )
    if drive_on not in ("right", "left"):
        raise CountsError(f"traffic drives on the right or the left, not {drive_on!r}")
    if counts.records:
        lines = synchro_scenario(counts, drive_on)
    else:
        draft = _Draft(counts, drive_on)
        lines = [*draft.opening(), *draft.junction(), *draft.control(), *draft.demand()]
    text = "\n".join(
        [f"# yaml-language-server: $schema={SCHEMA_PATH.resolve().as_uri()}", "#", *lines, ""]
    )
    parse_scenario(text, f"the scenario for {counts.source}")
    return text


class _Draft:
    def __init__(self, counts: Counts, drive_on: str) -> None:
        self.counts, self.drive_on = counts, drive_on
        self.far, self.near = "LR" if drive_on == "right" else "RL"
        self.series: dict[tuple[Direction, str | None, str], list[float]] = {}
        self.peak: dict[Direction, dict[str, float]] = {}  # pcu an hour; only turns that are made
        hour, classes = counts.peak_hour(), Classes()
        for stream, series in counts.vehicles.items():
            if any(series):
                turn = self.far if stream.turn == "U" else stream.turn
                key = (stream.approach, turn, stream.vehicle)
                before = self.series.get(key, [0.0] * len(series))
                self.series[key] = [a + b for a, b in zip(before, series, strict=True)]
        for (approach, turn, vehicle), rates in self.series.items():
            # Each movement's own busiest hour: the morning and evening peaks load different lanes.
            size = len(hour)
            most = max(sum(rates[i : i + size]) for i in range(len(rates) - size + 1))
            pcu_h = most * 3600 / (size * counts.bin_s) * getattr(classes, vehicle).pcu
            own = self.peak.setdefault(approach, {})
            own[turn or "T"] = own.get(turn or "T", 0) + pcu_h
        for pair in _AXES.values():  # a signal needs a street to cross
            if not any(approach in self.peak for approach in pair):
                self.peak |= {approach: {"T": 0.0} for approach in pair}
        self.protected = [a for a, pair in _AXES.items() if any(map(self._needs_arrow, pair))]
        self.lanes = {a: self._lanes(a) for a in APPROACHES if a in self.peak}

    def _needs_arrow(self, approach: Direction) -> bool:
        turning = self.peak.get(approach, {}).get(self.far, 0)
        facing = self.peak.get(opposite(approach), {})
        oncoming = facing.get("T", 0) + facing.get(self.near, 0)
        return oncoming > 0 and (
            turning >= PROTECTED_PCU_H or turning * oncoming >= PROTECTED_PRODUCT
        )

    def _lanes(self, approach: Direction) -> list[_Lanes]:
        axis = next(name for name, pair in _AXES.items() if approach in pair)
        shared, groups = dict(self.peak[approach]), []
        far_setting = (
            f", group: {axis}{self.far}" if axis in self.protected else ", permitted: true"
        )
        own_lane = {
            self.far: axis in self.protected or shared.get(self.far, 0) >= FAR_BAY_PCU_H,
            self.near: shared.get(self.near, 0) >= NEAR_BAY_PCU_H,
        }
        for turn, per_lane in ((self.far, FAR_TURN_LANE_PCU_H), (self.near, LANE_PCU_H)):
            if turn in shared and own_lane[turn] and len(shared) > 1:
                pcu_h = shared.pop(turn)
                count = min(3, max(1, math.ceil(pcu_h / per_lane)))
                # Twice the arrivals of a 120-second cycle, at 7.7 m a car.
                bay_m = min(150, max(40, 10 * math.ceil(pcu_h / count / 15 * 0.77)))
                settings = f", bay_m: {bay_m}" + far_setting * (turn == self.far)
                groups.append(_Lanes(turn, pcu_h, count, settings))
        pcu_h = sum(shared.values())
        turns = "".join(turn for turn in "LTR" if turn in shared)
        count = min(6, max(1, math.ceil(pcu_h / LANE_PCU_H)))
        groups.append(_Lanes(turns, pcu_h, count, far_setting * (self.far in shared)))
        return sorted(groups, key=lambda lanes: "LTR".index(lanes.turns[0]))

    def opening(self) -> list[str]:
        counts = self.counts
        periods = listed("-".join(span(*period)) for period in counts.periods())
        about = [counts.site and f"site {counts.site}", str(counts.date or ""), periods]
        described = f"Counts from {Path(counts.source).name}: {', '.join(filter(None, about))}."
        return [
            "# The demand below is counted. The lanes, lengths, stages and timings are guesses",
            "# from the peak flows: correct them to match the site.",
            "version: 1",
            f"description: {quoted(described)}",
            f"horizon_s: {counts.duration_s}  # the counted time; less runs the first bins only",
            "step_s: 2  # 1 is finer and slower",
            f"drive_on: {self.drive_on}",
            "",
            "traffic:",
            "  free_speed_km_h: 50",
            "  saturation_pcu_h: 1800  # one lane's discharge in an hour of green",
            "",
        ]

    def junction(self) -> list[str]:
        lines = [
            "junctions:",
            f"  {quoted(next(iter(self.counts.junctions), 'J1')[:80])}:",
            "    # Approaches are directions of travel. A lane group obeys the signal group EW",
            "    # or NS unless it names another. A permitted turn yields to oncoming traffic.",
            "    approaches:",
        ]
        for approach, groups in self.lanes.items():
            lines += [f"      {approach}:", "        length_m: 250", "        lanes:"]
            lines += [
                f"          - {{turns: {g.turns}, count: {g.count}{g.settings}}}"
                f"  # peak {g.pcu_h:.0f} pcu/h"
                for g in groups
            ]
        stages: dict[str, list[str]] = {}
        for axis in _AXES:
            names = [f"{axis}{self.far}"] * (axis in self.protected) + [axis]
            stages |= {name: [name] for name in names}
        if legs := [walk.leg for walk, series in self.counts.pedestrians.items() if any(series)]:
            lines.append("    crosswalks:  # by the leg that they cross")
        for leg in legs:
            road = _AXES["NS" if leg in "NS" else "EW"]
            lanes = sum(group.count for a in road for group in self.lanes.get(a, []))
            length_m = LANE_WIDTH_M * max(2, lanes)
            lines.append(f"      {leg}: {{length_m: {length_m:g}, group: walk{leg}}}")
            stages[_BESIDE[leg]].append(f"walk{leg}")
        lines.append("    stages:  # the signal groups that are green together, in order")
        for name, members in stages.items():
            why = "" if name in _AXES else "  # protected: too busy to turn in gaps"
            lines.append(f"      - [{', '.join(members)}]{why}")
        return [
            *lines,
            "    # plan: {greens_s: [...], in_use: true}  # today's greens, one a stage",
            "",
        ]

    def control(self) -> list[str]:
        return [
            "signals:  # limits that no controller can break",
            "  min_green_s: 10",
            "  max_green_s: 80",
            "  yellow_s: 4",
            "  all_red_s: 2",
            "extension: {min_s: 4, max_s: 20}  # the action of TFSig-Isolated-v0",
            "",
        ]

    def demand(self) -> list[str]:
        lines = [
            f"demand:  # hourly rates, one for each bin; U-turns are in turn {self.far}",
            f"  bin_s: {self.counts.bin_s}",
            "  flows:",
        ]
        for (approach, turn, vehicle), series in self.series.items():
            turning = f" turn: {turn}," if turn else ""
            lines += self._rates(f"approach: {approach},{turning} class: {vehicle}, veh_h", series)
        walks = {walk.leg: list(own) for walk, own in self.counts.pedestrians.items() if any(own)}
        lines += ["  pedestrians:"] * bool(walks)
        for leg, series in walks.items():
            lines += self._rates(f"crosswalk: {leg}, ped_h", series)
        return lines

    def _rates(self, keys: str, series: list[float]) -> list[str]:
        rates = ", ".join(str(tidy(count * 3600 / self.counts.bin_s)) for count in series)
        indent = " " * 8
        rows = textwrap.wrap(f"{rates}]}}", 100, initial_indent=indent, subsequent_indent=indent)
        return [f"    - {{{keys}: [", *rows]
