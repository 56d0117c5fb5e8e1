"""Reading a .sumocfg or a .net.xml: the options that shape the traffic, and its input files."""

import functools
import os
import shlex
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

from tfsig_gym.digests import content_digest
from tfsig_gym.errors import BackendError, KeywordError, ScenarioError
from tfsig_gym.files import read_bytes, user_path
from tfsig_gym.sumo.configured import is_net_file
from tfsig_gym.sumo.configured.inputs import Contents, Departures, named_files, read_input, seconds
from tfsig_gym.sumo.install import require_sumo, run_tool

MAX_BYTES = 2**20

# Sections of options that write files, open sockets or fix the seed.
_DROPPED_SECTIONS = {
    "configuration",
    "output",
    "report",
    "traci_server",
    "gui_only",
    "random_number",
}
_INPUTS = ("net-file", "route-files", "additional-files", "weight-files", "load-state")
#: Options that the env sets, with the way to them.
_OURS = {
    "keep-after-arrival": "",
    "end": "horizon_s",
    "seed": "the seed of reset",
    "tripinfo-output": "sumo_output",
}

Routes = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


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

    def inputs(self, *options: str) -> dict[Path, Contents]:
        """These options' files, or all, with every file that they name in turn."""
        found, paths = {}, self.files(*options or _INPUTS)
        for path in paths:  # it grows
            found[path] = read_input(path, self.begin_s)
            paths += [named for named in named_files(path, found[path]) if named not in paths]
        return found

    def digest(self) -> str:
        """A hash of the options and of the contents of every input file, wherever it lies."""
        others = {name: value for name, value in self.options.items() if name not in _INPUTS}
        return content_digest(sorted(others.items()), [x.digest for x in self.inputs().values()])

    def departures(self) -> list[Departures]:
        """Of vehicles and persons."""
        inputs = self.inputs("route-files", "additional-files").values()
        return [x for contents in inputs for x in contents.departures if x.heads]


def configuration_of(keywords: Mapping[str, Any]) -> Configuration:
    """From an env's keywords."""
    more = (keywords.get(name) for name in ("routes", "begin_s", "sumo_options"))
    return read_configuration(keywords["scenario"], *more)


def read_configuration(
    given: str | os.PathLike[str],
    routes: Routes | None = None,
    begin_s: float | None = None,
    sumo_options: Any = None,
) -> Configuration:
    """SUMO itself reads the file, so that every spelling that it accepts is understood."""
    path, own = user_path(given).absolute(), _own_options(sumo_options)
    content = b""
    if not is_net_file(path):
        content = read_bytes(path, MAX_BYTES, ScenarioError)
    elif routes is None and not own.keys() & {"route-files", "additional-files"}:
        raise ScenarioError(
            f"{given}: is a network with no traffic; give its route file as routes="
        )
    if routes is not None:
        own["route-files"] = _absolute(routes)
    if begin_s is not None:
        own["begin"] = str(begin_s)
    arguments = {"net-file" if is_net_file(path) else "configuration-file": str(path)} | own
    surroundings = content, os.environ.copy() if b"${" in content else None  # SUMO fills those in
    sections = _as_sumo_reads(str(given), tuple(arguments.items()), content_digest(surroundings))
    options = {
        option.tag: option.get("value", "")
        for section in sections
        if section.tag not in _DROPPED_SECTIONS
        for option in section
        if option.get("value", "").strip() and option.tag != "keep-after-arrival"
    }
    dropped = {x.tag for section in sections if section.tag in _DROPPED_SECTIONS for x in section}
    for name in own.keys() & dropped:
        raise _not_allowed(name)
    for name in options.keys() & _INPUTS:
        options[name] = ",".join(_plain_path(x, path.parent) for x in options[name].split(","))
    return _checked(str(given), path, options)


def _checked(given: str, path: Path, options: dict[str, str]) -> Configuration:
    if "net-file" not in options:
        raise ScenarioError(f"{given}: names no net-file")
    if options.get("mesosim", "false").lower() in ("true", "1", "yes", "on", "x", "t"):
        raise ScenarioError(
            f"{given}: sets mesosim, in which signals have no lanes to watch and delay is not "
            "counted; remove it, or give sumo_options='--mesosim false'"
        )
    try:
        begin_s, end_s = seconds(options.get("begin", "0")), seconds(options.pop("end", "-1"))
    except ValueError:
        raise ScenarioError(f"{given}: begin or end is not a time") from None
    configuration = Configuration(path, options, begin_s, end_s if end_s >= 0 else None)
    for needed in configuration.files(*_INPUTS):
        if not needed.is_file():
            raise ScenarioError(f"{given}: names the file {needed}, which does not exist")
    configuration.inputs()
    return configuration


@functools.lru_cache(256)
def _as_sumo_reads(
    given: str, options: tuple[tuple[str, str], ...], digest: str
) -> ElementTree.Element:
    """`digest` is of the file's content, for the cache."""
    require_sumo()
    arguments = [f"--{name}={value}" for name, value in options]
    with tempfile.TemporaryDirectory(prefix="tfsig-sumo-") as folder:
        try:
            run_tool("sumo", [*arguments, "--save-configuration", "plain.xml"], Path(folder))
        except BackendError as cause:
            if "system library" in str(cause):
                raise
            raise ScenarioError(f"{given}: {' '.join(str(cause).split())}") from None
        return ElementTree.parse(Path(folder) / "plain.xml").getroot()


def _own_options(given: Any) -> dict[str, str]:
    """The keyword `sumo_options`: a mapping, or a command line as text or as a list."""
    if not isinstance(given, Mapping):
        try:
            words = shlex.split(given) if isinstance(given, str) else [*map(str, given or ())]
        except (ValueError, TypeError) as cause:
            raise KeywordError(f"sumo_options={given!r}: give a dict or text ({cause})") from None
        given, name = {}, None
        for word in words:
            if word.startswith("--"):
                name, _, value = word.partition("=")
                given[name] = value or True
            elif name is None:
                raise KeywordError(
                    f"sumo_options: {word!r} follows no long option, such as --scale"
                )
            else:
                given[name], name = word, None
    options = {
        str(name).lstrip("-"): str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in given.items()
    }
    for name, value in options.items():
        if name in _OURS or name.startswith(("save-", "configuration", "help", "version")):
            raise _not_allowed(name)
        options[name] = _absolute(value) if name in _INPUTS else value
    return options


def _not_allowed(name: str) -> KeywordError:
    way = f"use {_OURS[name]}" if _OURS.get(name) else "leave it out"
    return KeywordError(
        f"sumo_options: the env sets SUMO's outputs, ports and seed, and so {name}; {way}"
    )


def _absolute(files: Routes) -> str:
    names = os.fspath(files).split(",") if isinstance(files, str | os.PathLike) else files
    return ",".join(str(user_path(str(name).strip()).absolute()) for name in names)


def _plain_path(saved: str, folder: Path) -> str:
    """SUMO saves a path quoted, and with the white space of a list that runs over several lines."""
    return str(folder / unquote(saved).removeprefix(f"{folder}{os.sep}").strip())
