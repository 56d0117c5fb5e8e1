import pytest

from tfsig_gym.errors import TFSigError
from tfsig_gym.files import atomic_path, read_text, write_atomic


def test_a_failed_write_leaves_the_old_file_and_no_scratch(write):
    path = write("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]


def test_a_write_keeps_links_and_permissions(write, tmp_path):
    (path := write("old")).chmod(0o600)
    (link := tmp_path / "link").symlink_to(path)
    write_atomic(link, "new é")
    assert (link.is_symlink(), path.read_bytes()) == (True, b"new \xc3\xa9")
    assert path.stat().st_mode & 0o777 == 0o600


def test_a_place_that_cannot_be_written_is_named(write, tmp_path):
    with pytest.raises(TFSigError, match="is a folder"):
        write_atomic(tmp_path, "x")
    with pytest.raises(TFSigError, match="cannot be written"):
        write_atomic(write("a file") / "below", "x")


def test_what_cannot_be_read_is_named(write, tmp_path):
    for path, message in [
        (tmp_path / "gone", "No such file"),
        (tmp_path / "a\0b", "name of a file"),
        (write(b"\x89PNG\0\x81", "picture"), "save it as UTF-8"),
        (write("x" * 101), "larger than the limit"),
    ]:
        with pytest.raises(TFSigError, match=message):
            read_text(path, 100)


def test_line_ends_of_every_kind(write):
    assert read_text(write(b"a\r\nb\rc\n"), 100) == "a\nb\nc\n"
