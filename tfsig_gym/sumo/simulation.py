"""The side of a backend that lives with libsumo, in this process or in a worker."""

import shutil
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from tfsig_gym.files import atomic_path
from tfsig_gym.sumo.direct import direct_libsumo

#: New values by the name of their field in `Detector`, `Kerb` or `Totals`. Those of
#: `departed_cars` and `departed_motorcycles` are added. A field that is left out keeps its value.
Readings = dict[str, Any]

#: Without these SUMO's trip output drops the vehicles that a controller starves. A user's own
#: configuration may set the first.
COUNT_EVERYONE = {
    "time-to-teleport": "-1",
    "tripinfo-output.write-unfinished": "true",
    "tripinfo-output.write-undeparted": "true",
}
_QUIET = {"no-step-log": "true", "no-warnings": "true", "xml-validation": "never"}


@dataclass(frozen=True)
class Launch:
    """How one episode is started."""

    seed: int  # SUMO's, below 2^31
    gui: bool = False
    trip_output: Path | None = None


class Simulation(ABC):
    """One episode after another. Its methods answer the panel's requests with `Readings`."""

    def __init__(self, folder: Path) -> None:
        self.sumo = direct_libsumo()
        self.folder = folder  # temporary
        self.trip_file = folder / "tripinfo.xml"
        self._launch: Launch | None = None

    @abstractmethod
    def reset(self, launch: Launch, episode: Any) -> Readings:
        """Call `start`. `episode` comes from the backend's method of that name."""

    @abstractmethod
    def run(self, lights: list[int], until: int) -> Readings:
        """Advance to a tick under the state of each signal group."""

    @abstractmethod
    def survey(self) -> Readings:
        """The detectors that count whole zones."""

    @abstractmethod
    def tally(self) -> Readings:
        """All the totals."""

    @abstractmethod
    def picture(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The `traffic` and `pedestrians` of a `Frame`."""

    def start(self, launch: Launch, options: Mapping[str, object]) -> None:
        """End any episode, and start SUMO with these options, named without their dashes."""
        self.stop()
        own: dict[str, object] = {"seed": launch.seed, "error-log": self.folder / "errors.log"}
        if launch.trip_output:  # by way of the folder: SUMO takes a path with a colon for a socket
            own["tripinfo-output"] = self.trip_file
        if launch.gui:
            own |= {"start": "true", "delay": 100}
        self.sumo.start(
            ["sumo-gui" if launch.gui else "sumo", *flags({**_QUIET, **own, **options})]
        )
        self._launch = launch

    def stop(self) -> None:
        """End the episode, which completes its trip output."""
        launch, self._launch = self._launch, None
        if launch and launch.gui:
            return  # closing libsumo's window hangs or crashes; it goes with its worker
        if self.sumo.simulation.isLoaded():
            self.sumo.close()
        if launch and launch.trip_output:
            with atomic_path(launch.trip_output) as scratch:
                shutil.move(self.trip_file, scratch)

    def errors(self) -> str:
        """The last errors that SUMO has logged."""
        log = self.folder / "errors.log"
        return " ".join(log.read_text(errors="replace").split())[-1000:] if log.exists() else ""


def flags(options: Mapping[str, object]) -> Sequence[str]:
    """Options as the arguments of one of SUMO's programs."""
    return [part for name, value in options.items() for part in (f"--{name}", str(value))]
