"""Finding SUMO in its wheels, and saying what to install where it is missing."""

import contextlib
import functools
import importlib
import importlib.metadata
import importlib.util
import io
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tfsig_gym.errors import BackendError

_NO_EXTRA = 'SUMO is not installed; run: pip install "tfsig-gym[sumo]"'
_PACKAGES = {
    "libGL": "libgl1",
    "libX11": "libx11-6",
    "libXext": "libxext6",
    "libXrender": "libxrender1",
    "libatomic": "libatomic1",
    "libexpat": "libexpat1",
}


def require_sumo() -> Path:
    """The folder of SUMO's programs, found without loading any."""
    programs, library = map(importlib.util.find_spec, ("sumo", "libsumo"))
    if not library or not programs or not programs.origin:
        raise BackendError(_NO_EXTRA)
    return Path(programs.origin).parent / "bin"


def sumo_version() -> str:
    """Of SUMO's programs and of libsumo, for the key of anything that they made."""
    require_sumo()
    return " ".join(map(importlib.metadata.version, ("eclipse-sumo", "libsumo")))


@functools.cache
def load_libsumo() -> Any:
    """The libsumo module. Only a `Session` may start a simulation in it."""
    require_sumo()
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # it prints a warning about pyarrow
            return importlib.import_module("libsumo")
    except ImportError as cause:
        raise _missing_library(str(cause)) or BackendError(f"{_NO_EXTRA} ({cause})") from None


def run_tool(name: str, arguments: Sequence[str], folder: Path) -> None:
    """Run one of SUMO's programs, such as netconvert, in a folder."""
    program = shutil.which(name, path=require_sumo())
    if program is None:
        raise BackendError(_NO_EXTRA)
    done = subprocess.run(
        [program, *arguments], cwd=folder, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        said = done.stderr.strip()[-1000:]
        raise _missing_library(said) or BackendError(f"SUMO's {name} failed: {said}")


def _missing_library(message: str) -> BackendError | None:
    found = re.search(r"(lib[\w+-]+)(\.so[.\d]*): cannot open shared object", message)
    if not found:
        return None
    package = _PACKAGES.get(found[1], "the package that holds it")
    return BackendError(
        f"SUMO needs the system library {found[1]}{found[2]}; install {package}. On Debian or "
        f"Ubuntu, for all that it needs: sudo apt-get install {' '.join(_PACKAGES.values())}"
    )
