"""Which files a user's controller reads as it runs, such as its weights."""

import functools
import os
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tfsig_gym.cache import cache_folder
from tfsig_gym.digests import file_digest, is_installed

_SYSTEM = ("/proc/", "/sys/", "/dev/", sysconfig.get_path("stdlib"))
#: By the thread that is watched: whether it has written to each file that it has opened.
_opened: dict[int, dict[str, bool]] = {}


@contextmanager
def files_read() -> Iterator[dict[str, str]]:
    """After the block, the digest of each file that Python opened in it, by path.

    Left out are installed packages, and what the block also wrote to, such as a log.
    """
    _listen()
    read: dict[str, str] = {}
    opened = _opened[threading.get_ident()] = {}
    try:
        yield read
    finally:
        _opened.pop(threading.get_ident(), None)
    for path, written in opened.items():
        skipped = path.startswith((*_SYSTEM, str(cache_folder()))) or path.endswith(".pyc")
        if not (written or skipped or is_installed(path)) and (digest := file_digest(path)):
            read[path] = digest


@functools.cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if _opened and event == "open" and isinstance(arguments[0], str | bytes | os.PathLike):
            opened = _opened.get(threading.get_ident())
            if opened is not None:
                path = str(Path(os.fsdecode(arguments[0])).absolute())
                writes = bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
                opened[path] = opened.get(path, False) or writes

    sys.addaudithook(hear)
