"""Making an ordinary SUMO folder from a CityFlow network, a map or a seed."""

import os
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from tfsig_gym.errors import BackendError, ScenarioError
from tfsig_gym.files import WriteError, atomic_path, user_path
from tfsig_gym.sumo.importing import cityflow, osm, random_network
from tfsig_gym.sumo.importing.folder import CONFIGURATION, NETWORK, ROUTES, write_configuration

__all__ = ["Imported", "generate_network", "import_network"]

_MOST_JUNCTIONS, _MOST_JUNCTION_HOURS = 400, 800


@dataclass(frozen=True)
class Imported:
    """What was written, and each thing that the files did not say."""

    configuration: Path
    signals: int
    vehicles: int
    assumed: list[str]


def import_network(
    file: str | os.PathLike[str],
    out: str | os.PathLike[str],
    flow: str | os.PathLike[str] | None = None,
    *,
    drive_on: str | None = None,
    vehicles_per_hour: float | None = None,
    seed: int = 0,
    force: bool = False,
) -> Imported:
    """Write a network, its routes and one .sumocfg into the folder `out`.

    Args:
        file: a CityFlow roadnet (.json), or a map (.osm, .osm.xml, and either with .gz).
        flow: CityFlow's flow file.
        drive_on: "right" or "left"; for a map, by default what its roads suggest.
        vehicles_per_hour, seed: of a map's random trips.
        force: replace the files of an earlier import.
    """
    path, name = user_path(file).absolute(), os.fspath(file).lower().removesuffix(".gz")
    if drive_on not in (None, "right", "left"):
        raise ScenarioError(f"drive_on={drive_on!r}: give right or left")
    is_map = name.endswith((".osm", ".xml"))
    if not is_map and not name.endswith(".json"):
        raise ScenarioError(
            f"{file}: give a CityFlow roadnet (.json) or a map in OpenStreetMap's XML (.osm); "
            "convert a .pbf first, as with osmium cat"
        )
    if is_map != (flow is None):
        raise ScenarioError(
            "--flow is CityFlow's flow file: give it with a roadnet, and with no map"
        )
    if vehicles_per_hour is not None and not (is_map and 1 <= vehicles_per_hour <= 200_000):
        raise ScenarioError("--vehicles-per-hour goes with a map, and is from 1 to 200,000")
    target = claim(out, force)
    with tempfile.TemporaryDirectory(prefix="tfsig-import-") as scratch:
        folder = Path(scratch)
        try:
            if flow is None:
                end_s, assumed = osm.convert(path, folder, drive_on, vehicles_per_hour, seed)
            else:
                end_s, assumed = cityflow.convert(path, user_path(flow), folder, drive_on)
        except BackendError as cause:
            if "install" in str(cause):
                raise
            raise ScenarioError(f"{file}: {' '.join(str(cause).split())}") from None
        write_configuration(folder, end_s)
        return deliver(folder, target, assumed)


def generate_network(
    seed: int,
    out: str | os.PathLike[str],
    *,
    junctions: int | None = None,
    load: float | None = None,
    duration_s: float = 3600,
    force: bool = False,
) -> Imported:
    """Write a random network with traffic into the folder `out`. The seed fixes every byte.

    Args:
        junctions: by default from 1 to 8. Most have signals.
        load: the share of the busiest junction's time that its traffic needs; by default from 0.2,
            which is light, to 0.7, which a fixed plan can seldom serve.
        force: replace the files of an earlier network.
    """
    checks = {
        "seed: give a whole number, 0 or more": isinstance(seed, int) and seed >= 0,
        f"junctions: give from 1 to {_MOST_JUNCTIONS}": junctions is None
        or (isinstance(junctions, int) and 1 <= junctions <= _MOST_JUNCTIONS),
        "load: give from 0.01 to 1.5": load is None or 0.01 <= load <= 1.5,
        "duration: give from 60 to 86,400 s": 60 <= duration_s <= 86_400,
    }
    for fault in (text for text, holds in checks.items() if not holds):
        raise ScenarioError(fault)
    if (junctions or 1) * duration_s > 3600 * _MOST_JUNCTION_HOURS:
        raise ScenarioError(f"the junctions times the hours may be {_MOST_JUNCTION_HOURS} at most")
    target = claim(out, force)
    with tempfile.TemporaryDirectory(prefix="tfsig-generate-") as scratch:
        drawn = random_network.write_network(Path(scratch), seed, junctions, load, duration_s)
        write_configuration(Path(scratch), duration_s)
        return deliver(Path(scratch), target, drawn)


def claim(out: str | os.PathLike[str], force: bool) -> Path:
    """The folder, if nothing in it would be lost."""
    target = user_path(out)
    if target.exists() and not target.is_dir():
        raise WriteError(f"{out}: is a file; give a folder")
    if not force and (
        there := [x for x in (NETWORK, ROUTES, CONFIGURATION) if (target / x).exists()]
    ):
        raise WriteError(f"{target / there[0]}: exists already; give another folder, or --force")
    return target


def deliver(folder: Path, target: Path, assumed: list[str]) -> Imported:
    signals = len(ElementTree.parse(folder / NETWORK).findall("tlLogic"))
    if not signals:
        raise ScenarioError("the network has no traffic light, so there is nothing to control")
    vehicles = sum(
        x.tag in ("vehicle", "trip") for x in ElementTree.parse(folder / ROUTES).getroot()
    )
    for name in (NETWORK, ROUTES, CONFIGURATION):
        with atomic_path(target / name) as scratch:
            shutil.copyfile(folder / name, scratch)
    return Imported(target / CONFIGURATION, signals, vehicles, assumed)
