"""Reading a .sumocfg: the options that shape the traffic, and when that traffic ends."""

import contextlib
import gzip
import hashlib
import os
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.parsers import expat

from tfsig_gym.errors import BackendError, ScenarioError
from tfsig_gym.files import read_bytes, user_path
from tfsig_gym.sumo.install import require_sumo, run_tool

MAX_BYTES = 2**20

# Sections of options that write files, open sockets or fix the seed, and options that would drop
# vehicles from the score.
_DROPPED_SECTIONS = {
    "configuration",
    "output",
    "report",
    "traci_server",
    "gui_only",
    "random_number",
}
_DROPPED_OPTIONS = (
    "max-depart-delay",
    "time-to-teleport",
    "collision.action",
    "keep-after-arrival",
)
_INPUTS = ("net-file", "route-files", "additional-files", "weight-files", "load-state")
#: The elements that make SUMO read a further file, and the attribute that names it.
_REFERENCES = {
    "include": "href",
    "rerouter": "file",
    "variableSpeedSign": "file",
    "calibrator": "file",
}
_UNITS_S = (1, 60, 3600, 86_400)
_FLOW_S = 86_400  # how long SUMO lets a flow with no end run


def seconds(text: str) -> float:
    """A SUMO time: seconds, or [days:]hours:minutes:seconds."""
    return sum(float(x) * unit for x, unit in zip(text.split(":")[::-1], _UNITS_S, strict=False))


@dataclass(frozen=True)
class Configuration:
    """A .sumocfg with absolute paths, and with nothing that SUMO would write."""

    path: Path
    options: dict[str, str]
    begin_s: float
    end_s: float | None

    def files(self, *options: str) -> list[Path]:
        listed = ",".join(self.options.get(option, "") for option in options).split(",")
        return [Path(name) for name in listed if name]

    def digest(self) -> str:
        """A hash of the options and of the contents of every input file, wherever it lies."""
        others = {name: value for name, value in self.options.items() if name not in _INPUTS}
        digest = hashlib.sha256(repr(sorted(others.items())).encode())
        paths = self.files(*_INPUTS)
        for path in paths:  # it grows by the files that these name
            with contextlib.suppress(OSError), path.open("rb") as file:  # SUMO will report it
                digest.update(hashlib.file_digest(file, "sha256").digest())
                paths += [named for named in _named_files(path) if named not in paths]
        return digest.hexdigest()

    def last_departure_s(self) -> float | None:
        """When the last vehicle or person sets out."""
        paths = self.files("route-files", "additional-files")
        return max(
            (time_s for path in paths for time_s in _departures_s(path, self.begin_s)), default=None
        )


def read_configuration(given: str | os.PathLike[str]) -> Configuration:
    """SUMO itself reads the file, so that every spelling that it accepts is understood."""
    path = user_path(given).absolute()
    read_bytes(path, MAX_BYTES, ScenarioError)
    require_sumo()
    with tempfile.TemporaryDirectory(prefix="tfsig-sumo-") as folder:
        try:
            run_tool("sumo", ["-c", str(path), "--save-configuration", "plain.xml"], Path(folder))
        except BackendError as cause:
            if "system library" in str(cause):
                raise
            raise ScenarioError(f"{given}: {' '.join(str(cause).split())}") from None
        sections = ElementTree.parse(Path(folder) / "plain.xml").getroot()
    options = {
        option.tag: option.get("value", "")
        for section in sections
        if section.tag not in _DROPPED_SECTIONS
        for option in section
        if option.get("value", "").strip() and not option.tag.startswith(_DROPPED_OPTIONS)
    }
    for name in options.keys() & _INPUTS:
        options[name] = ",".join(_plain_path(x, path.parent) for x in options[name].split(","))
    if "net-file" not in options:
        raise ScenarioError(f"{given}: names no net-file")
    try:
        begin_s, end_s = seconds(options.get("begin", "0")), seconds(options.pop("end", "-1"))
    except ValueError:
        raise ScenarioError(f"{given}: begin or end is not a time") from None
    if 0 <= end_s <= begin_s:
        raise ScenarioError(f"{given}: ends at {end_s:g} s, and begins at {begin_s:g} s")
    configuration = Configuration(path, options, begin_s, end_s if end_s >= 0 else None)
    for needed in configuration.files(*_INPUTS):
        if not needed.is_file():
            raise ScenarioError(f"{given}: names the file {needed}, which does not exist")
    return configuration


def _plain_path(saved: str, folder: Path) -> str:
    """SUMO saves a path quoted, and with the white space of a list that runs over several lines."""
    return str(folder / unquote(saved).removeprefix(f"{folder}{os.sep}").strip())


def open_xml(path: Path) -> IO[bytes] | gzip.GzipFile:
    """One of SUMO's files, which may be compressed."""
    return gzip.open(path) if path.suffix == ".gz" else path.open("rb")


def _named_files(path: Path) -> list[Path]:
    """The files that SUMO reads because this one names them, up to any damage."""
    named: dict[Path, None] = {}

    def note(tag: str, attributes: dict[str, str]) -> None:
        if tag in _REFERENCES and (name := attributes.get(_REFERENCES[tag])):
            named[Path(os.path.normpath(path.parent / name))] = None

    parser = expat.ParserCreate()
    parser.StartElementHandler = note
    damage = expat.ExpatError, OSError, EOFError, ValueError, zlib.error
    with contextlib.suppress(*damage), open_xml(path) as file:
        parser.ParseFile(file)
    return [own for own in named if os.path.isfile(own)]  # noqa: PTH113 (it accepts any text)


def _departures_s(path: Path, begin_s: float) -> Iterator[float]:
    with open_xml(path) as file:
        try:
            around: dict[str, str] = {}  # an interval gives its times to the flows in it
            for event, element in ElementTree.iterparse(file, ("start", "end")):
                if element.tag == "interval":
                    around = dict(element.attrib) if event == "start" else {}
                elif event == "end":
                    element.clear()
                elif element.tag in ("flow", "personFlow"):
                    yield _flow_end_s(around | element.attrib, begin_s)
                elif element.get("depart", "x")[:1].isdigit():
                    yield seconds(element.attrib["depart"])
        except (ElementTree.ParseError, ValueError, ZeroDivisionError, OSError, EOFError) as cause:
            raise ScenarioError(f"{path}: cannot be read ({cause})") from None


def _flow_end_s(flow: dict[str, str], begin_s: float) -> float:
    if "end" in flow:
        return seconds(flow["end"])
    if flow.get("begin", "x")[:1].isdigit():
        begin_s = seconds(flow["begin"])
    period = flow.get("period", "")
    per_s = (
        float(flow.get("vehsPerHour") or flow.get("perHour") or flow.get("personsPerHour") or 0)
        / 3600
    )
    if period:
        per_s = float(period[4:-1]) if period.startswith("exp(") else 1 / seconds(period)
    per_s = per_s or float(flow.get("probability", 0))
    return begin_s + (float(flow["number"]) / per_s if "number" in flow and per_s else _FLOW_S)
