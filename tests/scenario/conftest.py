import textwrap
import warnings

import pytest

from tfsig_gym.scenario.counts import CountsWarning, read_counts


@pytest.fixture
def write(tmp_path):
    """Writes dedented text, or bytes, to a file and returns its path."""

    def write(content, name="file.csv"):
        path = tmp_path / name
        text = content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n")
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def read(write):
    """Reads counts from a path or from text. Tests find the warnings in `Counts.warnings`."""

    def read(content, **choices):
        path = write(content) if isinstance(content, str | bytes) else content
        with warnings.catch_warnings(action="ignore", category=CountsWarning):
            return read_counts(path, **choices)

    return read
