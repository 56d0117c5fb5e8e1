"""A place for one SUMO simulation: this process if its libsumo is free, or else a worker process.

libsumo holds one simulation a process, and a second start silently replaces the first. A worker
is spoken to over pipes, never sockets, and ends when they close.
"""

import contextlib
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tfsig_gym.errors import BackendError
from tfsig_gym.sumo.install import load_libsumo
from tfsig_gym.sumo.simulation import Simulation

_LIBSUMO = threading.Lock()  # held by the session that uses this process's libsumo
_QUIT_S = 5.0
_WORKER = "import sys; sys.path[:] = sys.argv[1:]; import tfsig_gym.sumo.session as s; s.work()"


class Session:
    """Builds `make(folder)` where libsumo is free, and calls its methods there.

    `folder` is temporary. `make`, the arguments and the results must pickle. A session closes when
    a call fails or is interrupted, when it is collected, and when Python exits.
    """

    def __init__(self, make: Callable[[Path], Simulation], in_worker: bool = False) -> None:
        with contextlib.ExitStack() as stack:
            folder = Path(tempfile.mkdtemp(prefix="tfsig-sumo-"))
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            #: The worker, or None where the simulation runs in this process.
            self.process: subprocess.Popen[bytes] | None = None
            if not in_worker and _take_libsumo(stack):
                self._simulation = make(folder)
                stack.callback(self._simulation.stop)
            else:
                self.process = _start_worker(stack)
                _ask(self.process, (make, folder))
            self._close = weakref.finalize(self, _unwind, stack.pop_all(), os.getpid())

    @property
    def closed(self) -> bool:
        return not self._close.alive

    @property
    def alive(self) -> bool:
        """Whether it is open, and its worker has not died."""
        return not self.closed and (self.process is None or self.process.poll() is None)

    def call(self, method: str, *arguments: Any) -> Any:
        """The result of a method of the simulation."""
        try:
            if self.process is None:
                return _perform(self._simulation, method, arguments)
            return _ask(self.process, (method, arguments))
        except BaseException:
            with contextlib.suppress(Exception):
                self.close()
            raise

    def close(self) -> None:
        self._close()


def _unwind(stack: contextlib.ExitStack, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave its parent's session alone
        stack.close()


def _take_libsumo(stack: contextlib.ExitStack) -> bool:
    if load_libsumo().simulation.isLoaded() or not _LIBSUMO.acquire(blocking=False):
        return False
    stack.callback(_LIBSUMO.release)
    return True


def _perform(simulation: Simulation, method: str, arguments: tuple[Any, ...]) -> Any:
    try:
        return getattr(simulation, method)(*arguments)
    except (simulation.sumo.TraCIException, simulation.sumo.FatalTraCIError) as cause:
        raise BackendError(f"SUMO failed: {simulation.errors() or cause}") from None


def _start_worker(stack: contextlib.ExitStack) -> subprocess.Popen[bytes]:
    process = subprocess.Popen(
        [sys.executable, "-c", _WORKER, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,  # Ctrl-C reaches the parent alone, which then ends the worker
    )
    stack.callback(_end_worker, process)
    return process


def _end_worker(process: subprocess.Popen[bytes]) -> None:
    try:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            process.communicate(pickle.dumps(None), _QUIT_S)
    finally:
        process.kill()
        process.wait()
        for pipe in filter(None, (process.stdin, process.stdout)):
            with contextlib.suppress(OSError):
                pipe.close()


def _ask(process: subprocess.Popen[bytes], request: tuple[Any, Any]) -> Any:
    assert process.stdin and process.stdout
    try:
        process.stdin.write(pickle.dumps(request))
        process.stdin.flush()
        failure, result = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_QUIT_S)
        raise BackendError(
            f"the SUMO worker process died (exit code {process.returncode}) and its episode is "
            "lost; call reset() to start another"
        ) from None
    if failure:
        raise failure
    return result


def work() -> None:
    """The worker's life: answer requests until told to quit, or until the parent is gone."""
    requests, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever SUMO prints must not mix with the answers
    simulation = None
    with contextlib.ExitStack() as stack, contextlib.suppress(EOFError, BrokenPipeError):
        while request := pickle.load(requests):
            failure = result = None
            try:
                if simulation is None:
                    make, folder = request
                    stack.callback(shutil.rmtree, folder, ignore_errors=True)
                    simulation = make(folder)
                    stack.callback(simulation.stop)
                else:
                    result = _perform(simulation, *request)
            except Exception as cause:
                failure = cause
            answers.write(pickle.dumps((failure, result)))
            answers.flush()
    os._exit(0)  # without waiting for the threads of a window
