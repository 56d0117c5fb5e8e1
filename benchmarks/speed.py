"""Print the speed and memory table. Every ratio is measured within this run.

Usage: python benchmarks/speed.py [throughput] [training] [start-up] [scaling]
"""

import os
import platform
import sys
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")

import footprint
import throughput
import training_share

from tfsig_agents.tables import Table

PARTS = {
    "throughput": throughput.rows,
    "training": training_share.rows,
    "start-up": footprint.start_up_rows,
    "scaling": footprint.scaling_rows,
}


def processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def main() -> None:
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"unknown part {unknown.pop()!r}; the parts are {', '.join(PARTS)}")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in sys.argv[1:] or PARTS:
        header = [part.capitalize(), "Measured", "Ratio"]
        table = Table("", header, [list(row) for row in PARTS[part]()], numbers=False)
        print(f"\n{table.markdown()}", flush=True)


if __name__ == "__main__":
    main()
