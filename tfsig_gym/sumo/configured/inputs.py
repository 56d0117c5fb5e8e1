"""One pass over an input file of SUMO: that it is whole, what it names, and who sets out when."""

import gzip
import hashlib
import math
import os
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple
from xml.parsers import expat

from tfsig_gym.errors import ScenarioError, TFSigError

MAX_INPUT_BYTES = 2**30

#: The elements that make SUMO read a further file, and the attribute that names it.
_REFERENCES = {
    "include": "href",
    "rerouter": "file",
    "variableSpeedSign": "file",
    "calibrator": "file",
}
_UNITS_S = (1, 60, 3600, 86_400)
_FLOW_S = 86_400  # how long SUMO lets a flow with no end run
_CHUNK_BYTES = 2**22
_MOST_KEPT = 256


class Departures(NamedTuple):
    """So many set out, evenly from the first time to the last."""

    first_s: float
    last_s: float
    heads: float


class WrittenFlow(NamedTuple):
    """`regular` is the fixed share of each headway. A `counted` flow ends by its number."""

    departures: Departures
    regular: float
    counted: bool


@dataclass
class Contents:
    """`departures` are those of a simulation that begins when `read_input` was told.

    Attributes:
        flows: those of vehicles, by id.
        tags, models: the kinds of element, and the car-following models, that it has.
    """

    digest: str
    names: list[str] = field(default_factory=list)
    departures: list[Departures] = field(default_factory=list)
    flows: dict[str, WrittenFlow] = field(default_factory=dict)
    tags: set[str] = field(default_factory=set)
    models: set[str] = field(default_factory=set)


_kept: dict[tuple[str, float], Contents] = {}


def seconds(text: str) -> float:
    """A SUMO time: seconds, or [days:]hours:minutes:seconds."""
    return sum(float(x) * unit for x, unit in zip(text.split(":")[::-1], _UNITS_S, strict=False))


def open_xml(path: Path) -> IO[bytes] | gzip.GzipFile:
    """One of SUMO's files, which may be compressed."""
    return gzip.open(path) if path.suffix == ".gz" else path.open("rb")


def checked_digest(path: Path, most_bytes: int, error: type[TFSigError] = ScenarioError) -> str:
    """Of the file's content, unpacked. Raises if it cannot be read or is too large."""
    digest, size = hashlib.sha256(), 0
    try:
        with open_xml(path) as file:
            size = path.stat().st_size
            while size <= most_bytes and (chunk := file.read(_CHUNK_BYTES)):
                digest.update(chunk)
                size = max(size, file.tell())
    except (OSError, EOFError, zlib.error) as cause:
        raise error(f"{path}: cannot be read ({getattr(cause, 'strerror', 0) or cause})") from None
    if size > most_bytes:
        raise error(f"{path}: is larger than the limit of {most_bytes // 2**20:,} MiB, unpacked")
    return digest.hexdigest()


def read_input(path: Path, begin_s: float) -> Contents:
    key = checked_digest(path, MAX_INPUT_BYTES), begin_s
    if key not in _kept:
        if len(_kept) >= _MOST_KEPT:
            _kept.clear()
        _kept[key] = _parse(path, Contents(key[0]), begin_s)
    return _kept[key]


def named_files(path: Path, contents: Contents) -> list[Path]:
    """Those that SUMO reads because this one names them. SUMO itself reports a missing one."""
    paths = (Path(os.path.normpath(path.parent / name)) for name in contents.names)
    return [own for own in paths if os.path.isfile(own)]  # noqa: PTH113 (it accepts any text)


def _parse(path: Path, found: Contents, begin_s: float) -> Contents:
    around: dict[str, str] = {}  # an interval gives its times to the flows in it

    def start(tag: str, attributes: dict[str, str]) -> None:
        found.tags.add(tag)
        if tag == "vType" or tag.startswith("carFollowing-"):
            found.models.add(attributes.get("carFollowModel") or tag.partition("-")[2] or "Krauss")
        elif tag in _REFERENCES and (name := attributes.get(_REFERENCES[tag])):
            found.names.append(name)
        elif tag == "interval":
            around.update(attributes)
        elif tag in ("flow", "personFlow"):
            flow = _flow(around | attributes, begin_s)
            found.departures.append(flow.departures)
            if tag == "flow":
                found.flows[attributes.get("id", "")] = flow
        elif attributes.get("depart", "x")[:1].isdigit():
            time_s = seconds(attributes["depart"])
            found.departures.append(Departures(time_s, time_s, 1))
        elif attributes.get("depart") == "begin":
            found.departures.append(Departures(begin_s, begin_s, 1))

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: around.clear() if tag == "interval" else None
    try:
        with open_xml(path) as file:
            while chunk := file.read(_CHUNK_BYTES):
                parser.Parse(chunk)
        parser.Parse(b"", True)
    except (expat.ExpatError, LookupError) as cause:
        raise ScenarioError(f"{path}: is damaged, or is not XML ({cause})") from None
    except (ValueError, ZeroDivisionError) as cause:
        if "multi-byte" not in str(cause):  # SUMO reads more encodings than Python's parser
            line = parser.CurrentLineNumber
            raise ScenarioError(f"{path}: line {line} has a wrong time or rate ({cause})") from None
    return found


def _flow(flow: dict[str, str], begin_s: float) -> WrittenFlow:
    if flow.get("begin", "x")[:1].isdigit():
        begin_s = seconds(flow["begin"])
    hourly = flow.get("vehsPerHour") or flow.get("perHour") or flow.get("personsPerHour") or 0
    per_s = float(hourly) / 3600 or float(flow.get("probability", 0))
    regular = float(flow.get("probability", 1))  # such a flow sends one vehicle a second at most
    if (period := flow.get("period", "")).startswith("exp("):
        per_s, regular = float(period[4:-1]), 0.0
    elif period:
        per_s = 1 / seconds(period)
    number = float(flow.get("number", math.inf))
    if "end" in flow:
        end_s = seconds(flow["end"])
    else:
        end_s = begin_s + (number / per_s if per_s and number < math.inf else _FLOW_S)
    counted = number < math.inf
    heads = number if counted else per_s * (end_s - begin_s)
    return WrittenFlow(Departures(begin_s, end_s, heads), regular, counted)
