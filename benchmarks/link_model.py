"""The link model's speed and memory: beside the same env on SUMO, and as networks grow.

Usage: python benchmarks/link_model.py [FILE.sumocfg ...]
"""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

from tfsig_agents import Task, resolve
from tfsig_agents.tables import Table
from tfsig_gym.sumo.importing import generate_network

ID, BATCH, PAIRS = "TFSig-Network-v1", 64, 3
SMALL, LARGE = 8, 80  # junctions


def episode(network: Path, backend: str, rows: int) -> tuple[float, int, float]:
    """The CPU seconds, the bytes and the vehicles of one env. The controller is not timed."""
    task = Task(ID, {"scenario": network, "backend": backend, "emissions": False})
    act = resolve("general", task).act
    assert act
    with closing(task.make_vec(rows, threads=1)) as env:
        start = time.process_time()
        (observations, _), ended = env.reset(seed=0), np.zeros(1, bool)
        spent = time.process_time() - start
        while not ended.all():
            actions, start = act(observations), time.process_time()
            observations, _, _, ended, _ = env.step(actions)
            spent += time.process_time() - start
        buffers = env.simulator.observations, env.simulator.actions, env.simulator.part().template
        return spent / rows, sum(x[0].nbytes for x in buffers), env.metrics()[0]["demanded"]


def beside_sumo(network: Path) -> list[str]:
    pairs = [(episode(network, "ltm", BATCH), episode(network, "sumo", 1)) for _ in range(PAIRS)]
    time_s = statistics.median(model[0] for model, _ in pairs)
    ratio = statistics.median(sumo[0] / model[0] for model, sumo in pairs)
    return [
        network.stem,
        f"{1000 * time_s:.1f} ms",
        f"{ratio:,.0f} x",
        f"{pairs[0][0][1] / 1e6:.2f} MB",
    ]


def growth() -> Iterator[list[str]]:
    """One generated network, and ten of it side by side."""
    with tempfile.TemporaryDirectory() as folder:
        small = generate_network(0, Path(folder, "small"), junctions=SMALL, load=0.4).configuration
        large = copies(small, Path(folder, "large"), LARGE // SMALL)
        for rows in (BATCH // 4, BATCH):
            pairs = [[episode(x, "ltm", rows) for x in (small, large)] for _ in range(PAIRS)]
            ratios = np.median([np.divide(b, a) for a, b in pairs], axis=0)
            yield [f"a batch of {rows}", *(f"{x:.1f} x" for x in ratios)]


def copies(configuration: Path, folder: Path, count: int) -> Path:
    """So many copies of a generated network, with their traffic, in one."""
    from xml.etree import ElementTree

    from tfsig_gym.sumo.importing.folder import CONFIGURATION, NETWORK, ROUTES
    from tfsig_gym.sumo.install import run_tool

    folder.mkdir()
    for k in range(count):
        own = [f"--prefix=n{k}", f"--offset.y={5000 * k}", "--offset.disable-normalization"]
        run_tool(
            "netconvert",
            ["-s", str(configuration.parent / NETWORK), "-o", f"{k}.xml", *own],
            folder,
        )
    parts = ",".join(f"{k}.xml" for k in range(count))
    run_tool("netconvert", ["-s", parts, "-o", NETWORK], folder)
    routes = ElementTree.Element("routes")
    for element in ElementTree.parse(configuration.parent / ROUTES).getroot():
        if element.tag == "vType":
            routes.append(element)
        for k in range(count * (element.tag == "vehicle")):
            vehicle = ElementTree.SubElement(
                routes, "vehicle", element.attrib, id=f"{k}-{element.get('id')}"
            )
            edges = (f"n{k}{edge}" for edge in element[0].attrib["edges"].split())
            ElementTree.SubElement(vehicle, "route", edges=" ".join(edges))
    ElementTree.ElementTree(routes).write(folder / ROUTES)
    (folder / CONFIGURATION).write_bytes(configuration.read_bytes())
    return folder / CONFIGURATION


def main() -> None:
    header = ["Network", "An episode", "Faster than SUMO", "Each further env"]
    if rows := [beside_sumo(Path(name)) for name in sys.argv[1:]]:
        print(Table("", header, rows).markdown(), flush=True)
    header = ["A network ten times as large, in", "Time", "Memory", "Vehicles"]
    print(f"\n{Table('', header, list(growth())).markdown()}")


if __name__ == "__main__":
    main()
