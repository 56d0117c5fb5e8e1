"""The files of a SUMO folder that we write, and random trips for a network."""

import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from tfsig_gym.errors import BackendError
from tfsig_gym.sumo.install import require_sumo
from tfsig_gym.sumo.markup import document, element

NETWORK, ROUTES, CONFIGURATION = "network.net.xml", "traffic.rou.xml", "network.sumocfg"


def write_configuration(folder: Path, end_s: float) -> None:
    values = {"net-file": NETWORK, "route-files": ROUTES, "begin": 0, "end": float(end_s)}
    options = [element(name, value=value) for name, value in values.items()]
    (folder / CONFIGURATION).write_text(document("configuration", options), "utf-8")


def lane_km(folder: Path) -> float:
    edges = ElementTree.parse(folder / NETWORK).findall("edge")
    lanes = (
        lane for edge in edges if "function" not in edge.attrib for lane in edge.findall("lane")
    )
    return sum(float(lane.get("length", 0)) for lane in lanes) / 1000


def random_trips(
    folder: Path,
    vehicles_per_hour: float,
    end_s: float,
    seed: int,
    least_m: float = 200,
    unevenness: float = 1,
) -> None:
    """By SUMO's randomTrips: routed, mostly between the network's edges, on larger roads.

    Each road's share of the trips is multiplied by a random factor of up to `unevenness`.
    """
    home = require_sumo().parent
    options = {
        "net-file": NETWORK,
        "route-file": ROUTES,
        "output-trip-file": "trips.xml",
        "end": end_s,
        "insertion-rate": vehicles_per_hour,
        "seed": seed % 2**31,
        "fringe-factor": 20,
        "speed-exponent": 2,
        "min-distance": least_m,
        "random-factor": unevenness,
        "trip-attributes": 'departLane="best" departSpeed="max"',
    }
    flags = [f"--{name}={value}" for name, value in options.items()]
    flags += ["--lanes", "--random-depart", "--validate", "--remove-loops"]
    done = subprocess.run(
        [sys.executable, home / "tools" / "randomTrips.py", *flags],
        cwd=folder,
        env=os.environ | {"SUMO_HOME": str(home)},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode or not (folder / ROUTES).exists():
        raise BackendError(f"SUMO's randomTrips found no trips: {done.stderr.strip()[-500:]}")
