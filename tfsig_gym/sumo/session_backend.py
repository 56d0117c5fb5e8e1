"""A backend whose rows are each served by a `Simulation` in a `Session`."""

import itertools
import os
import sys
from abc import abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tfsig_gym.compiled.blocks import Floats, layout
from tfsig_gym.engine.backend import Backend, BackendSetup, EnvMemory
from tfsig_gym.errors import BackendError
from tfsig_gym.files import WriteError, user_path
from tfsig_gym.frames import Frame
from tfsig_gym.panel import RESET, RUN, SURVEY, Detector, Kerb, Shown, Totals
from tfsig_gym.sumo.install import require_sumo
from tfsig_gym.sumo.session import Session
from tfsig_gym.sumo.simulation import Launch, Readings, Simulation

_ADDED = ("departed_cars", "departed_motorcycles")


def sumo_seed(key: int) -> int:
    """SUMO's seed for an episode."""
    return key % 2**31


class Seat:
    """A row's session, and where its readings go."""

    def __init__(self, row: EnvMemory, session: Session) -> None:
        self.session = session
        panel = row.panel
        parts = (
            (panel.detectors, Detector),
            (panel.kerbs, Kerb),
            (panel.junctions, Shown),
            (row.totals, Totals),
        )
        self.fields: dict[str, NDArray[Any]] = {
            name: array[0] if array.ndim > 1 else array
            for view, block in parts
            for name in layout(block)[0]
            for array in [getattr(view, name)]
        }
        self._added = {name: self.fields[name].data for name in _ADDED}
        self.lights = row.panel.lights.state[0]
        #: The survey and the picture at the horizon, after which SUMO is stopped.
        self.last: tuple[Readings, Any] | None = None

    def publish(self, readings: Readings) -> None:
        for name, values in readings.items():
            if name in _ADDED:
                own = self._added[name]  # a few lanes have moved, and NumPy's call costs more
                for lane in itertools.compress(itertools.count(), values):
                    own[lane] += values[lane]
            else:
                self.fields[name][:] = values


class SessionBackend(Backend):
    """Starts a row's session at its first reset, and again at the reset after a failure.

    It honours the keywords `sumo_gui` and `sumo_output`.
    """

    def __init__(self, setting: BackendSetup, rows: int) -> None:
        require_sumo()
        self.site, self._gui = setting.site, setting.keywords.sumo_gui
        output = setting.keywords.sumo_output
        self._output = None if output is None else user_path(output).absolute()
        if self._gui and self._output:
            raise BackendError("sumo-gui cannot finish its trip output; leave out sumo_output")
        if self._gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise BackendError("sumo_gui=True needs a screen, and DISPLAY is not set")
        # libsumo keeps the interpreter lock while it runs, which would stall a batch's other rows.
        self._in_worker = rows > 1 or self._gui
        self._seats: dict[int, Seat] = {}

    @abstractmethod
    def simulation(self) -> Callable[[Path], Simulation]:
        """What builds the simulation from its temporary folder. It must pickle."""

    def episode(self, key: int) -> Any:
        """What the simulation's `reset` needs to know of the episode `key`."""
        return key

    def episode_at(self, key: int, factors: Floats) -> Any:
        """The same, for a backend that follows the episode's own factors on the demand."""
        return self.episode(key)

    def session(self, index: int) -> Session:
        """The session of a row that has been reset."""
        return self._seat(index).session

    def serve(self, row: EnvMemory) -> None:
        request = row.panel.request.item()
        if request == RESET:
            return self._reset(row)
        seat = self._seat(row.index)
        call = seat.session.call
        if request == RUN:
            until = row.panel.until.item()
            seat.publish(call("run", self._signals(seat), until))
            row.panel.tick[0] = until
        elif request == SURVEY:
            seat.publish(seat.last[0] if seat.last else call("survey"))
        else:
            seat.publish(call("tally"))
            if row.panel.tick.item() >= self.site.end_tick:
                seat.last = call("survey"), call("picture")
                call("stop")

    def frame(self, row: EnvMemory) -> Frame:
        seat = self._seat(row.index)
        traffic, pedestrians = seat.last[1] if seat.last else seat.session.call("picture")
        time_s = float(row.panel.tick.item() * self.site.scenario.step_s)
        return Frame(time_s, seat.lights.astype(np.int8), traffic, pedestrians)

    def release(self, index: int) -> None:
        if index in self._seats:
            self._seats.pop(index).session.close()

    def close(self) -> None:
        while self._seats:
            self._seats.popitem()[1].session.close()

    def _signals(self, seat: Seat) -> list[int]:
        """What the simulation's `run` gets."""
        return list(seat.lights.tolist())

    def _seat(self, index: int) -> Seat:
        seat = self._seats.get(index)
        if seat is None or seat.session.closed:
            raise BackendError("this env's SUMO has been closed; call reset() to start it again")
        return seat

    def _reset(self, row: EnvMemory) -> None:
        seat, key = self._seats.get(row.index), row.panel.key.item()
        if seat is None or self._gui or not seat.session.alive:  # a window serves one episode
            if seat:
                seat.session.close()
            seat = self._seats[row.index] = Seat(row, Session(self.simulation(), self._in_worker))
        seat.last = None
        launch = Launch(sumo_seed(key), self._gui, self._trip_file(row.index))
        seat.publish(seat.session.call("reset", launch, self.episode_at(key, row.panel.demand[0])))

    def _trip_file(self, index: int) -> Path | None:
        """Claim the first free name, so that no env overwrites another's output."""
        if self._output is None:
            return None
        try:
            self._output.mkdir(parents=True, exist_ok=True)
            for number in itertools.count(1):
                path = self._output / f"tripinfo-row{index}-{number:04}.xml"
                try:
                    path.touch(exist_ok=False)
                    break
                except FileExistsError:
                    continue
        except OSError as cause:
            raise WriteError(
                f"sumo_output: cannot write in {self._output} ({cause.strerror}); give a folder"
            ) from None
        return path
