"""Reading the text files that users save, and writing results without losing the old ones."""

import codecs
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tfsig_gym.errors import TFSigError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class WriteError(TFSigError, OSError):
    """A result that could not be written. What was there before is unharmed."""


def user_path(path: str | os.PathLike[str]) -> Path:
    """The path with a leading ~ expanded, where that is possible."""
    try:
        return Path(path).expanduser()
    except (RuntimeError, ValueError):
        return Path(path)


def read_bytes(path: Path, max_bytes: int, error: type[TFSigError] = TFSigError) -> bytes:
    """Read a file of at most `max_bytes`, raising `error` with the cause if that fails."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as cause:
        raise error(f"{path}: cannot be read ({cause.strerror}); check the path") from None
    except ValueError:
        raise error(f"{str(path)!r} cannot be the name of a file") from None
    if len(data) > max_bytes:
        raise error(f"{path}: is larger than the limit of {max_bytes / 2**20:g} MiB")
    return data


def decode(data: bytes, path: Path, error: type[TFSigError] = TFSigError) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, or else Windows-1252, with every line end as a newline."""
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:2]:
        encodings = ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise error(f"{path}: is not text in an encoding that we read; save it as UTF-8")


def read_text(path: Path, max_bytes: int, error: type[TFSigError] = TFSigError) -> str:
    """Read and decode a text file of at most `max_bytes`."""
    return decode(read_bytes(path, max_bytes, error), path, error)


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it onto `path` if the block succeeds."""
    target = Path(os.path.realpath(path))  # a link keeps pointing at the new file
    scratch = target.parent / f".{target.stem[:40]}-{secrets.token_hex(4)}{target.suffix}"
    try:
        if target.exists() and not target.is_file():
            raise WriteError(f"{path}: is a folder or a device; give the name of a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as cause:
        if isinstance(cause, TFSigError):
            raise
        raise WriteError(f"{path}: cannot be written ({cause.strerror or cause})") from cause
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_atomic(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file whole or not at all. Text is written as UTF-8."""
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def locked(path: Path, busy: Exception) -> Iterator[None]:
    """Hold a lock file for the block, or raise `busy`. A process that dies lets go of it."""
    while True:
        with path.open("ab") as file:
            if not _take_lock(file.fileno()):
                raise busy
            if not _is_at(file.fileno(), path):  # its last holder has just removed it
                continue
            try:
                yield
            finally:
                with suppress(OSError):
                    path.unlink()
            return


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _take_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as cause:  # some network file systems have no locks, which must not stop a run
        return not isinstance(cause, BlockingIOError | PermissionError)
    return True
