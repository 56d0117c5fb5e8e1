"""A scenario with the lanes, flows and plans of the junctions in Synchro's combined file."""

import itertools
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tfsig_gym.scenario.counts.model import APPROACHES, Counts, listed, quoted, tidy
from tfsig_gym.scenario.counts.synchro_timing import Timing, timing_of
from tfsig_gym.scenario.counts.utdf import cells
from tfsig_gym.scenario.counts.values import number
from tfsig_gym.scenario.geometry import after_turn, opposite, paths_meet

_FOOT_M, _MILE_KM = 0.3048, 1.609344
_USUAL_M, _USUAL_KM_H, _JAM_PCU_KM = 250.0, 50.0, 130
_SHARES_LEFT, _SHARES_RIGHT = 1, 2
_MOST_IMBALANCE = 0.1


@dataclass
class _Group:
    """Lanes, named after the movement whose column has them."""

    approach: Any
    main: str
    turns: Any
    count: int
    phases: set[int] = field(default_factory=set)
    stages: set[int] = field(default_factory=set)
    permitted: bool = False

    @property
    def name(self) -> str:
        return f"{self.approach}{self.main}"


def synchro_scenario(counts: Counts, drive_on: str) -> list[str]:
    """Its lines. The opening comment names each thing in which it differs from the file."""
    notes: dict[str, list[str]] = {}
    junctions = [_Junction(counts, site, drive_on, notes) for site in counts.junctions]
    body = [line for junction in junctions for line in junction.lines()]
    flows = [line for junction in junctions for line in junction.flows()]
    stages = [x for junction in junctions if junction.timing for x in junction.timing.stages]
    greens_s = [x.green_s for x in stages]
    described = f"From {Path(counts.source).name}: junctions {listed(counts.junctions)}."
    differences = [f"{text} (at {listed(dict.fromkeys(sites))})." for text, sites in notes.items()]
    differences += [f"{text}." for text in counts.warnings]
    return [
        "# The lanes, flows and plans are the Synchro file's, but for these differences:",
        *(
            line
            for text in differences
            for line in textwrap.wrap(
                quoted(text[0].upper() + text[1:])[1:-1],
                98,
                initial_indent="# - ",
                subsequent_indent="#   ",
            )
        ),
        "version: 1",
        f"description: {quoted(described)}",
        "horizon_s: 3600",
        f"warmup_s: {300 if junctions[1:] else 0}",
        f"drive_on: {drive_on}",
        "",
        "junctions:",
        *body,
        "signals:  # limits that no controller can break",
        f"  min_green_s: {min([*greens_s, 6])}",
        f"  max_green_s: {max([*greens_s, 80])}",
        f"  yellow_s: {max((x.yellow_s for x in stages), default=4)}  # without changes_s",
        "extension: {min_s: 4, max_s: 20}  # the action of TFSig-Isolated-v0",
        "",
        "demand:  # vehicles an hour; the saturation flows allow for the heavy ones",
        "  flows:",
        *flows,
    ]


class _Junction:
    def __init__(
        self, counts: Counts, site: str, drive_on: Any, notes: dict[str, list[str]]
    ) -> None:
        self.counts, self.site, self.drive_on, self._notes = counts, site, drive_on, notes
        self.far, self.near = "LR" if drive_on == "right" else "RL"
        self.is_metric = cells(counts.records, "network", "metric", "").get("DATA") == "1"
        self.volumes = _volumes(counts, site, self.far)
        self.groups = [x for approach in APPROACHES for x in self._groups(approach)]
        self.timing = self._timing()
        self._note_the_rest()

    def note(self, text: str) -> None:
        self._notes.setdefault(text, []).append(self.site)

    def value(self, record: str, column: str, section: str = "lanes", site: str = "") -> float:
        own = cells(self.counts.records, section, record, site or self.site)
        return number(own.get(column, "")) or 0.0

    def _groups(self, approach: str) -> list[_Group]:
        def lanes(turn: str) -> int:
            columns = [turn, f"{turn}2", *["U"] * (turn == self.far)]
            return int(sum(max(0, self.value("lanes", approach + x)) for x in columns))

        groups = {x: _Group(approach, x, x, min(12, lanes(x))) for x in "LTR" if lanes(x)}
        for turn in (x for x in "LTR" if self.volumes.get((approach, x)) and x not in groups):
            if not groups:
                self.note("an approach with traffic and no lanes gets one")
                groups[turn] = _Group(approach, turn, turn, 1)
                continue
            side = {
                x: _SHARES_LEFT if "LTR".index(turn) < "LTR".index(x) else _SHARES_RIGHT
                for x in groups
            }
            sharing = [x for x in groups if int(self.value("shared", approach + x)) & side[x]]
            host = min(sharing or groups, key=lambda x: abs("LTR".index(x) - "LTR".index(turn)))
            groups[host].turns = "".join(x for x in "LTR" if x in groups[host].turns + turn)
        for turn, group in groups.items():
            shared = int(self.value("shared", group.name))
            beside = {_SHARES_LEFT: {"T": "L", "R": "T"}, _SHARES_RIGHT: {"L": "T", "T": "R"}}
            if any(shared & bit and own.get(turn) in groups for bit, own in beside.items()):
                self.note("a turn that has lanes of its own does not also use the shared lane")
            for record in (f"{kind}{k}" for kind in ("phase", "permphase") for k in range(1, 5)):
                group.phases.add(int(self.value(record, group.name)))
        return list(groups.values())

    def _timing(self) -> Timing | None:
        for group in self.groups:
            if -1 in group.phases:
                self.note("a free turn has the light of the traffic beside it")
            group.phases = {x for x in group.phases if x > 0}
        for group in (x for x in self.groups if not x.phases):
            beside = [x for x in self.groups if x.approach == group.approach and x.phases]
            group.phases = max(beside, key=lambda x: x.main == "T").phases if beside else set()
        used = set().union(*(x.phases for x in self.groups))
        timing = timing_of(self.counts.records, self.site, used)
        if timing is None or not all(x.phases for x in self.groups):
            self.note(
                "the file does not give each movement a timed phase, so each street has one stage, "
                "under Webster's plan"
            )
            timing, axes = None, sorted({x.approach in ("EB", "WB") for x in self.groups})
            for group in self.groups:
                group.stages = {axes.index(group.approach in ("EB", "WB"))}
        else:
            for group in self.groups:
                group.stages = {k for k, x in enumerate(timing.stages) if x.phases & group.phases}
            for text in [*timing.notes, "times are rounded to whole seconds"]:
                self.note(text)
        self._part_conflicts()
        return timing

    def _part_conflicts(self) -> None:
        for one, other in itertools.permutations(self.groups, 2):
            for turn, its in itertools.product(one.turns, other.turns):
                together = one.stages & other.stages
                if not together or not paths_meet(
                    (one.approach, turn), (other.approach, its), self.drive_on
                ):
                    continue
                if other.approach == opposite(one.approach):
                    one.permitted |= turn == self.far
                elif one.turns == self.near and one.stages - together:
                    one.stages -= together
                    self.note("a turn that would merge into traffic with green waits at red")

    def _note_the_rest(self) -> None:
        def has(record: str, usual: tuple[float, ...] = (0,)) -> bool:
            own = cells(self.counts.records, "lanes", record, self.site).values()
            return any(number(x) not in usual for x in own)

        if self.timing and self.value("control type", "DATA", "timeplans"):
            self.note("an actuated controller runs its splits as a fixed plan")
        if len(set(cells(self.counts.records, "phases", "mingreen", self.site).values())) > 1:
            self.note("adaptive control has one minimum green for all stages, in `signals`")
        for record, usual, text in (
            ("allow rtor", (0,), "nobody turns on red"),
            ("peds", (0,), "pedestrians are left out"),
            ("bicycles", (0,), "bicycles are left out"),
            ("right channeled", (0,), "a channelled turn obeys the signal"),
            ("phf", (1,), "flows are the hour's; for Synchro's peak, set demand_scale to 1 / PHF"),
        ):
            if has(record, usual):
                self.note(text)
        columns = cells(self.counts.records, "lanes", "lanes", self.site)
        if legs := sorted({x[:2] for x in columns if x[:2] in ("NE", "NW", "SE", "SW")}):
            self.note(f"the diagonal legs {', '.join(legs)} are left out")
        if any(x.endswith("2") and self.value("volume", x) for x in columns):
            self.note("a second left or right turn joins the first")

    def _upstream(self, approach: str) -> tuple[str | None, float]:
        """The chosen junction that the road comes from, and its length in the file's unit."""
        records, node, length = self.counts.records, self.site, 0.0
        own = self.value("distance", approach, "links") or self.value("distance", f"{approach}T")
        for _ in range(20):  # through bends, and junctions without signals
            length += self.value("distance", approach, "links", node)
            node = cells(records, "links", "up id", node).get(approach, "")
            if node in self.counts.junctions and node != self.site:
                return node, length or own
            if not node or cells(records, "timeplans", "cycle length", node):
                break
        return None, own

    def lines(self) -> list[str]:
        streets = dict.fromkeys(cells(self.counts.records, "links", "name", self.site).values())
        named = f"  # {quoted(' & '.join(streets))[1:-1][:70]}" if streets else ""
        lines = [f"  {quoted(self.site)}:{named}", "    approaches:"]
        for approach, groups in itertools.groupby(self.groups, lambda x: x.approach):
            lines += self._approach(approach, list(groups))
        lines.append("    stages:")
        for stage in range(1 + max(max(x.stages) for x in self.groups)):
            phases = (
                f"  # phases {listed(sorted(self.timing.stages[stage].phases))}"
                if self.timing
                else ""
            )
            lines.append(
                f"      - [{', '.join(x.name for x in self.groups if stage in x.stages)}]{phases}"
            )
        if self.timing:
            stages, greens_s = self.timing.stages, [x.green_s for x in self.timing.stages]
            changes = [[x.yellow_s, x.all_red_s] for x in stages]
            lines.append(f"    changes_s: {changes}  # the yellow and all-red after each stage")
            plan = f"greens_s: {greens_s}, offset_s: {self.timing.offset_s}, in_use: true"
            lines.append(f"    plan: {{{plan}}}")
        return [*lines, ""]

    def _approach(self, approach: str, groups: list[_Group]) -> list[str]:
        unit_m, unit_km = (1, 1) if self.is_metric else (_FOOT_M, _MILE_KM)
        upstream, length = self._upstream(approach)
        speed = self.value("speed", approach, "links") or self.value("speed", f"{approach}T")
        if length <= 0 or speed <= 0:
            self.note(f"a road with no length or speed gets {_USUAL_M:g} m or {_USUAL_KM_H:g} km/h")
        length_m = max(5, round(length * unit_m)) if length > 0 else _USUAL_M
        km_h = round(speed * unit_km, 1) if speed > 0 else _USUAL_KM_H
        lines = [
            f"      {approach}:",
            *[f"        from: {quoted(upstream or '')}"] * bool(upstream),
        ]
        lines += [
            f"        length_m: {length_m:g}",
            f"        speed_km_h: {km_h:g}",
            "        lanes:",
        ]
        main = max(groups, key=lambda x: (not self.value("storage", x.name), x.main == "T"))
        for group in groups:
            keys = [f"turns: {group.turns}", f"count: {group.count}", f"group: {group.name}"]
            if (storage := self.value("storage", group.name)) > 0 and group is not main:
                keys.append(f"bay_m: {min(length_m, max(1, round(storage * unit_m))):g}")
            keys += ["permitted: true"] * group.permitted
            flow, most = self.value("satflow", group.name) / group.count, _JAM_PCU_KM * km_h / 2
            if flow <= 0:
                self.note("lanes with no saturation flow get 1,800 vehicles an hour")
            if (flow or 1800) > most:
                self.note("a saturation flow is lowered to what the road's speed allows")
            keys.append(f"saturation_pcu_h: {int(min(flow if flow > 0 else 1800, most))}")
            lines.append(f"          - {{{', '.join(keys)}}}")
        if upstream:
            self._check_balance(approach, upstream)
        return lines

    def _check_balance(self, approach: Any, upstream: str) -> None:
        there = _volumes(self.counts, upstream, self.far).items()
        sent = sum(x for (way, turn), x in there if after_turn(way, turn) == approach)
        own = sum(x for (way, _), x in self.volumes.items() if way == approach)
        if abs(sent - own) > _MOST_IMBALANCE * max(own, 1):
            self.note(
                f"{approach} gets the {tidy(sent):,} vehicles that {upstream} sends, "
                f"not its own {tidy(own):,}"
            )

    def flows(self) -> list[str]:
        place = f"junction: {quoted(self.site)}, approach"
        return [
            f"    - {{{place}: {approach}, turn: {turn}, veh_h: {tidy(volume)}}}"
            for (approach, turn), volume in self.volumes.items()
        ]


def _volumes(counts: Counts, site: str, far: str) -> dict[tuple[Any, Any], float]:
    """By approach and turn; a U-turn goes with the turn across oncoming traffic."""
    volumes: dict[tuple[Any, Any], float] = {}
    for stream, (volume,) in counts.vehicles.items():
        if stream.junction == site and volume:
            key = stream.approach, far if stream.turn == "U" else stream.turn
            volumes[key] = volumes.get(key, 0) + volume
    return volumes
