import os
import stat

import pytest

from movant._files import atomic_path

on_posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and links")


def write(path, text, error=None):
    with atomic_path(path) as temporary:
        temporary.write_text(text)
        if error:
            raise error


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write(tmp_path / "a.txt", "old")
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "a.txt", "new", KeyboardInterrupt)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@on_posix
def test_a_new_file_has_ordinary_permissions_and_an_old_one_keeps_its_own(tmp_path):
    plain, atomic = tmp_path / "plain", tmp_path / "atomic"
    plain.write_text("")
    write(atomic, "")
    assert atomic.stat().st_mode == plain.stat().st_mode
    atomic.chmod(0o640)
    write(atomic, "again")
    assert stat.S_IMODE(atomic.stat().st_mode) == 0o640


@on_posix
def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "target")
    write(tmp_path / "link", "text")
    assert (tmp_path / "target").read_text() == "text"


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"No such folder.*absent"):
        write(tmp_path / "absent" / "a.txt", "")
