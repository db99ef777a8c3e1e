"""Write files whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

StrPath = str | os.PathLike[str]


def require_writable(path: StrPath) -> None:
    """Fail now, and not after a long computation, if `path` has no folder to go into."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "This is a folder, not a file", str(target))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder", str(target.parent))
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(errno.EACCES, "Cannot write in this folder", str(target.parent))


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """A temporary path to write to, which replaces `path` if the block ends without an error.

    It is hidden, lies beside `path` and has its suffix, so writers that go by the suffix work.
    """
    require_writable(path)
    # Resolved, so that a symbolic link is written through and not replaced.
    target = Path(path).resolve()
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{Path(path).suffix}")
    # Not `tempfile`, whose files only their owner can read.
    temporary.touch(exist_ok=False)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def create_whole(path: Path, content: bytes) -> bool:
    """Write a new file, unless there is one. Of all who try at once, exactly one gets True."""
    temporary = path.with_name(f".partial-{secrets.token_hex(6)}{path.suffix}")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        try:
            # Unlike a rename, a link never replaces its target.
            os.link(temporary, path)
        except OSError:
            # FAT and some shared drives have no links. There the file is empty for a moment.
            path.touch(exist_ok=False)
            temporary.replace(path)
    except FileExistsError:
        return False
    finally:
        temporary.unlink(missing_ok=True)
    return True
