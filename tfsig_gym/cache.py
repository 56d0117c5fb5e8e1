"""Results that can be made again, kept on disk under a digest of all that they were made from.

A key holds content, never a file's name or time: see `digests`. An entry that is damaged is made
again, and with no writable folder nothing is kept.
"""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs

from tfsig_gym.files import write_atomic

_CHECK_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """Where compiled code and other things that can be made again are kept."""
    return Path(os.environ.get("TFSIG_CACHE_DIR") or platformdirs.user_cache_dir("tfsig-gym"))


def cached_bytes(kind: str, key: str, make: Callable[[], bytes]) -> bytes:
    """What `make` gave for this key, or gives now. `kind` names the folder."""
    path = cache_folder() / kind / f"{key}.bin"
    with contextlib.suppress(OSError):
        entry = path.read_bytes()
        if entry[:_CHECK_BYTES] == hashlib.sha256(entry[_CHECK_BYTES:]).digest():
            return entry[_CHECK_BYTES:]
    content = make()
    with contextlib.suppress(OSError):
        write_atomic(path, hashlib.sha256(content).digest() + content)
    return content


def cached_json(kind: str, key: str, make: Callable[[], Any]) -> Any:
    """As `cached_bytes` for plain data, which always comes back as JSON reads it."""
    return json.loads(cached_bytes(kind, key, lambda: json.dumps(make()).encode()))
