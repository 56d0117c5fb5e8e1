"""The link model on SUMO networks of yours: its agreement, and how its policies do on SUMO.

Each result is kept in --runs, and a second call goes on from them. Empty that folder after a change
to the code. A network of over ten signals gets half the episodes.
"""

import argparse
import json
import os
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")

from tfsig_agents import Task, evaluate, train
from tfsig_agents.bench.agreement import OWN, measure_agreement
from tfsig_agents.tables import Table
from tfsig_gym.files import write_atomic

ID = "TFSig-Network-v1"
HEURISTICS = "actuated", "max-pressure", "longest-queue"
CONTROLLERS = "baseline", *HEURISTICS, "cma-es", "general", "general-ppo"
FINALISTS = 3


def kept(path: Path, work: Callable[[], Any]) -> Any:
    if not path.exists():
        write_atomic(path, json.dumps(work()))
    return json.loads(path.read_text())


def episodes_on(network: Path) -> int:
    return 5 if len(Task(ID, {"scenario": network}).setting.site.junctions) > 10 else 10


def on_sumo(network: Path, name: str, folder: Path) -> dict[str, Any]:
    source, cpu_s = name, None
    if name == "cma-es":
        keywords = {"scenario": str(network), "backend": "ltm"}
        run = train(
            ID, name, keywords=keywords, out=folder / name, finalists=FINALISTS, resume=True
        )
        source, cpu_s = str(run.path), run.cpu_seconds
    episodes, keywords = episodes_on(network), {"scenario": str(network)}
    evaluation = evaluate(ID, {name: source}, episodes=episodes, keywords=keywords, baseline=False)
    row = evaluation.cases[0].controllers[name]
    if row.error:
        raise SystemExit(f"{name} on {network}: {row.error}")
    found = {x: row.values(x).ravel().tolist() for x in ("mean_delay_s", "jammed")}
    return found | {"note": row.note, "cpu_s": cpu_s}


def agreement(network: Path) -> dict[str, Any]:
    found = measure_agreement(network, episodes=episodes_on(network))
    return found.to_dict() | {"own": found.delays_s(OWN)}


def cell(name: str, result: dict[str, Any]) -> str:
    if name == "agreement":
        model, sumo = result["own"]
        return f"{model:.1f}, {sumo:.1f} ({model / sumo - 1:+.0%}); {result['tau']:.2f}"
    delays_s, jams = result["mean_delay_s"], round(sum(result["jammed"]))
    text = f"{statistics.fmean(delays_s):.1f}"
    text += f" (median {statistics.median(delays_s):.1f}, {jams} jammed)" * bool(jams)
    return text + (f", in {result['cpu_s']:.0f} CPU-s" if result["cpu_s"] else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="+", type=Path, metavar="FILE.sumocfg")
    parser.add_argument("--runs", type=Path, default=Path("runs/real-networks"))
    parser.add_argument("--row", action="append", choices=("agreement", *CONTROLLERS))
    given = parser.parse_args()
    rows = []
    for name in given.row or ("agreement", *CONTROLLERS):
        rows.append(["own program: model, SUMO; tau" if name == "agreement" else name])
        for network in given.networks:
            folder = given.runs / f"{network.parent.name}-{network.stem}"

            def work(name: str = name, network: Path = network, folder: Path = folder) -> Any:
                return agreement(network) if name == "agreement" else on_sumo(network, name, folder)

            rows[-1].append(cell(name, kept(folder / f"{name}.json", work)))
    print(Table("", ["", *(x.stem for x in given.networks)], rows).markdown())


if __name__ == "__main__":
    main()
