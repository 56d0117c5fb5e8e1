"""Collecting the warnings of a piece of work, so that they stay with its figures."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from tfsig_gym.errors import TFSigWarning

_MOST, _LONGEST = 5, 400
#: These speak of code, and not of results.
_ABOUT_CODE = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)

_lock = threading.Lock()
_listening: dict[int, list[str]] = {}  # by thread
_filters = (
    ExitStack()
)  # Python's are shared by all threads, so the first sets them and the last resets


@contextmanager
def doubts() -> Iterator[list[str]]:
    """The different warnings that this thread gives in the block. They are not shown."""
    thread, heard = threading.get_ident(), list[str]()
    with _lock:
        if not _listening:
            _listen()
        outer, _listening[thread] = _listening.get(thread), heard
    try:
        yield heard
    finally:
        with _lock:
            del _listening[thread]
            if outer is not None:
                _listening[thread] = outer
            if not _listening:
                _filters.close()


def _listen() -> None:
    _filters.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", TFSigWarning)
    for category in (UserWarning, RuntimeWarning):
        warnings.simplefilter("always", category, append=True)
    show = warnings.showwarning

    def hear(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        heard = _listening.get(threading.get_ident())
        if heard is None or issubclass(category, _ABOUT_CODE):
            show(message, category, *place, **more)
        elif (text := str(message)[:_LONGEST]) not in heard and len(heard) < _MOST:
            heard.append(text)

    warnings.showwarning = hear
