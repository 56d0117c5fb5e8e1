"""Fuel and CO2, summed by SUMO over the edges, which leaves the traffic as it is."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

from tfsig_gym.sumo.markup import document, element
from tfsig_gym.sumo.simulation import Readings

_FIELDS = {"fuel_kg": "fuel_abs", "co2_kg": "CO2_abs"}  # SUMO gives milligrams


class Emissions:
    """Give SUMO `file` as an additional one. `read` then holds at each of the times."""

    def __init__(self, folder: Path, times_s: Sequence[float]) -> None:
        periods = list(itertools.pairwise(dict.fromkeys(times_s)))
        self._outputs = [folder / f"tfsig-emissions-{k}.xml" for k in range(len(periods))]
        meters = [
            element(
                "edgeData",
                id=path.stem,
                type="emissions",
                file=path.name,
                begin=float(begin_s),
                end=float(end_s),
                withInternal="true",
                aggregate="true",
            )
            for path, (begin_s, end_s) in zip(self._outputs, periods, strict=True)
        ]
        self.file = folder / "tfsig-emissions.add.xml"
        self.file.write_text(document("additional", meters), "utf-8")

    def read(self) -> Readings:
        text = "".join(path.read_text("utf-8") for path in self._outputs)
        return {
            name: sum(map(float, re.findall(f' {field}="([^"]*)"', text))) / 1e6
            for name, field in _FIELDS.items()
        }
