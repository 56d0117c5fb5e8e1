"""What the words in a count file's headers and key cells mean."""

import difflib
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from tfsig_gym.scenario.geometry import DIRECTIONS, LEGS, entry_leg

VEHICLES = ("car", "motorcycle", "heavy", "bus")
#: The direction of travel that arrives by each leg.
FROM_LEG: dict[str, str] = {entry_leg(direction): direction for direction in DIRECTIONS}

_WORDS = {
    ("turn", "L"): "l, lt, left, lefts, lft",
    ("turn", "T"): "t, th, thr, thru, through, throughs, straight, ahead, str",
    ("turn", "R"): "r, rt, right, rights, rgt, rght, rtor, ror",
    ("turn", "U"): "u, ut, uturn, uturns, utrn",
    ("kind", "car"): "car, cars, light, lights, auto, autos, automobile, automobiles, passenger, "
    "pc, pv, lv, lmv, lgv, lgvs, van, vans, taxi, taxis, suv, suvs, pickup, pickups, "
    "light truck, light trucks, pickup truck, pickup trucks, light goods",
    ("kind", "motorcycle"): "motorcycle, motorcycles, motorbike, motorbikes, motor cycle, "
    "motor cycles, motor bike, motor bikes, m cycle, m c, mc, mcl, moto, motos, scooter, scooters, "
    "moped, mopeds, two wheeler, two wheelers, 2 w, ptw",
    ("kind", "heavy"): "heavy, heavies, truck, trucks, lorry, lorries, medium, mediums, hv, hvs, "
    "hgv, hgvs, ogv, ogv 1, ogv 2, articulated, single unit, semi, semis, trailer, trailers, "
    "heavy goods",
    ("kind", "bus"): "bus, buses, busses, coach, coaches, psv, school bus, school buses, "
    "articulated bus, articulated buses",
    ("kind", "bicycle"): "bike, bikes, bicycle, bicycles, cyclist, cyclists, cycles, pcl, "
    "pedal cycle, pedal cycles, p c, e scooter, e scooters",
    ("kind", "pedestrian"): "ped, peds, pedestrian, pedestrians",
    ("crossing", ""): "crosswalk, crosswalks, xwalk, crossing, crossings, x",
    ("total", "all"): "total, totals, tot, ttl, sum, all, subtotal, combined, motorized, motorised",
    ("whole", ""): "int, intersection, junction, grand, overall, interval",
    ("skip", "unassigned"): "unassigned, unknown",
    ("skip", "ignored"): "ignore",
    ("skip", "derived"): "%, pct, percent, percentage, phf, peak, rolling, hourly, hour, hr, avg, "
    "average, mean, speed, cumulative, factor, exit, exiting, out, outbound, exclu, inclu",
    ("side", "leg"): "leg, legs, from, appr, approach, arm, side, entry",
    ("side", "travel"): "bound, bnd, direction, dir, heading, travel",
    ("filler", ""): "turn, turns, turning, movement, movements, vehicle, vehicles, veh, vehs, "
    "count, counts, volume, volumes, vol, traffic, and, on, in, of, the, red, road, hard, bear, "
    "slight, sharp, cw, ccw, app, class, classes, type, group, groups, printed, only, duty, "
    "number, fhwa, vph, per hour, per hr, veh h, veh hr, vehs h, vehs hr, flow, flows",
}
_PHRASES = {tuple(p.split()): key for key, text in _WORDS.items() for p in text.split(", ")}
_COMPASS = dict(zip(("north", "east", "south", "west", *"nesw"), LEGS * 2, strict=True))
_POINT = "north|south|east|west|[nsew]"
_TURN = "left|right|thru|through|uturn|lt|rt|th|ut|[ltru]"
_JOINED = re.compile(rf"({_POINT})(bound|b|x)?({_TURN}|peds?|total)?")
_DIAGONAL = re.compile(rf"(?:north|south|[ns]) ?(?:east|west|[ew]) ?(?:bound|b)? ?(?:{_TURN})?")

#: The roles of columns that hold no counts. Of two columns in one role, the earlier name wins.
_ROLES = {
    "time": "start time, time start, starttime, time, date time, datetime, timestamp, time stamp, "
    "start, begin, begin time, time begin, time period, time interval, interval start, start date "
    "time, period start, period beginning, time beginning, beginning at, interval, period, from, "
    "time from, from time, bin start, time of day, count time, time slot, bin, read date",
    "end": "end time, time end, endtime, end, to, time to, to time, interval end, period end, "
    "period ending, time ending, interval ending, ending, bin end",
    "date": "date, count date, start date, survey date, study date, date of count, date counted, "
    "day date, qt interval count",
    "hour": "hour, hh, hr",
    "minute": "minute, mm, min",
    "year": "year, yr",
    "month": "month, m",
    "day": "day, d",
    "site": "junction, intid, int id, site, site id, intersection id, junction id, intersection, "
    "intersection name, junction name, site name, location name, location, location id, site code, "
    "study name, signal id, station, station id, node, node id, device id, atd device id, px, "
    "centreline id, count id, "
    "scats number, scats site, nb scats site, site number, site no",
    "approach": "direction, dir, direction of travel, travel direction, entry direction, approach "
    "direction, bound, heading, approach, leg, approach leg, from leg, entry leg, entry, arm, "
    "from arm, entry arm, origin",
    "turn": "turn, movement, turning movement, turn type, movement type, turn direction, mvmt, "
    "move, maneuver, manoeuvre",
    "class": "class, vehicle class, vehicle type, veh class, veh type, classification, mode, "
    "vehicle, category, type",
    "lane": "lane, lane id, lane number, detector, detector id, nb detector",
    "exit": "exit, exit leg, to leg, to arm, exit arm, destination",
    "other": "id, row id, record id, index, latitude, longitude, lat, lon, lng, centreline type, "
    "day of week, weekday, notes, note, comment, comments, weather, bin duration",
}
_ROLE_OF = {
    name: (role, rank)
    for role, names in _ROLES.items()
    for rank, name in enumerate(names.split(", "))
}


@dataclass(frozen=True)
class Meaning:
    """What a label says about the counts under or beside it."""

    approach: str | None = None  # a direction of travel
    compass: str | None = None  # a bare "North": a leg or a direction?
    side: str | None = None  # which of those two the label speaks of
    turn: str | None = None  # several, such as TR, for a shared lane
    kind: str | None = None  # one of VEHICLES, "bicycle" or "pedestrian"
    kind_name: str | None = None  # as the file has it
    total: bool = False
    whole: bool = False  # of the whole junction
    skip: str | None = None  # "unassigned", "ignored" or "derived"
    unknown: bool = False  # whether some words were not understood

    @property
    def placed(self) -> bool:
        return bool(self.approach or self.compass)

    @property
    def says_something(self) -> bool:
        return bool(self.placed or self.turn or self.kind or self.total)

    def over(self, outer: "Meaning") -> "Meaning":
        """This meaning, with what it leaves open taken from a label further out."""
        own_leg = self.compass and (self.kind or outer.kind) == "pedestrian"
        return Meaning(
            approach=self.approach or (None if own_leg else outer.approach),
            compass=self.compass or outer.compass,
            turn=self.turn or outer.turn,
            kind=self.kind or outer.kind,
            kind_name=self.kind_name or outer.kind_name,
            total=self.total or outer.total,
            skip=self.skip or outer.skip,
        )

    def seen_as(self, side: str | None) -> "Meaning":
        """With a bare compass point read as a "leg" or as the direction of "travel"."""
        if self.approach or not self.compass or not side:
            return self
        approach = FROM_LEG[self.compass] if side == "leg" else f"{self.compass}B"
        return replace(self, approach=approach, compass=None)


def turn_to(approach: str, leg: str) -> str:
    """The turn by which traffic that travels in this direction leaves by that leg."""
    return "TRUL"[("NESW".index(leg) - "NESW".index(approach[0])) % 4]


def guess(text: str) -> str:
    """For a command that the user will correct: what a label that is not understood may mean."""
    kinds = {" ".join(words): kind for words, (key, kind) in _PHRASES.items() if key == "kind"}
    near = difflib.get_close_matches(text.casefold(), [x for x in kinds if len(x) > 4], 1, 0.8)
    says = meaning(text)
    return (says.kind if not says.placed else None) or (kinds[near[0]] if near else "ignore")


def tokens(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+|%", text[:200].casefold())


def _split_camel(text: str) -> str:
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[NSEW]B)(?=[A-Z][a-z]{2})", " ", text[:200])


@lru_cache(maxsize=4096)
def role(text: str) -> tuple[str, int] | None:
    """The role and rank of a column that holds no counts; units in brackets do not matter."""
    bare = re.sub(r"[(\[].*", "", _split_camel(text))
    name = " ".join(tokens(bare))
    if name not in _ROLE_OF and re.fullmatch(
        r"(\d+ min\w* )?(count |local )?(time|period|interval)( (period|begin\w*|start\w*|at))*",
        name,
    ):
        name = "time"
    return _ROLE_OF.get(name)


@lru_cache(maxsize=4096)
def meaning(text: str) -> Meaning:
    """Read a label such as "NBL", "From North", "Heavy Trucks" or "n_appr_cars_r"."""
    words = tokens(_split_camel(re.sub(r" #\d+", "", text)))
    found: dict[str, list[str]] = {}
    if any(_DIAGONAL.fullmatch(" ".join(words[:n])) for n in (1, 2)) and not any(
        re.fullmatch(rf"({_POINT})(bound|b)", word) for word in words[1:]
    ):
        return Meaning(unknown=True, side="diagonal")
    bound = any(re.match(rf"({_POINT})(bound|b)", word) for word in words)
    first = True
    while words:
        size = 2 if tuple(words[:2]) in _PHRASES else 1
        if (phrase := tuple(words[:size])) in _PHRASES:
            parts = [_PHRASES[phrase]]
            parts += [("kind_word", " ".join(phrase))] * (parts[0][0] == "kind")
        elif words[0] == "other" and "crossing" in found:
            parts = [("skip", "unassigned")]
        elif (joined := _JOINED.fullmatch(words[0])) and (
            joined[2] or not joined[3] or (first and not bound)  # the "St" of a street is not S, T
        ):
            point, suffix, rest = joined.groups()
            if not suffix and words[1:2] in (["b"], ["bound"]):
                suffix, size = "b", 2
            parts = [("travel" if suffix in ("b", "bound") else "compass", _COMPASS[point])]
            parts += [("side", "leg"), ("crossing", "")] * (suffix == "x") + (
                [_PHRASES[rest,]] if rest else []
            )
        else:
            parts = [("number" if words[0].isdigit() else "unknown", words[0])]
        for key, value in parts:
            found.setdefault(key, []).append(value)
        words, first = words[size:], False
    return _gather(text, {key: list(dict.fromkeys(values)) for key, values in found.items()})


def _gather(text: str, found: dict[str, list[str]]) -> Meaning:
    one = {key: values[0] for key, values in found.items() if len(values) == 1}
    kinds = set(found.get("kind", ["pedestrian"] * ("crossing" in found)))
    mixed = "car" in kinds and bool(kinds & {"heavy", "bus"})
    order = ("car", "heavy", "bus", "motorcycle", "pedestrian", "bicycle")
    kind = None if mixed else next((name for name in order if name in kinds), None)
    placed = "travel" in found or "compass" in found
    kind_words = " ".join(found.get("kind_word", [])) or kind
    unclear = any(len(found.get(key, [])) > 1 for key in ("travel", "compass"))
    numbered = "number" in found and not (kind or "turn" in found or "total" in found)
    unknown = "unknown" in found or unclear or numbered
    if "turn" in found and "unknown" in found:  # a street's name may hold a turn's
        found["turn"] = found["turn"] if len(found["turn"]) == 1 else []
    side = one.get("side")
    said = Meaning(
        approach=f"{one['travel']}B" if "travel" in one else None,
        compass=one.get("compass") if side or not unknown else None,  # else a street's name
        side=side,
        turn="".join(x for x in "LTRU" if x in found.get("turn", ())) or None,
        kind=kind,
        kind_name=(kind_words if placed or "turn" in found else text.strip()) if kind else None,
        total="total" in found or mixed,
        whole="whole" in found,
        skip=found.get("skip", [None])[0],
        unknown=unknown,
    )
    return said.seen_as(side)
