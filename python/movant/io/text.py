"""Open users' files: the size limits, gzip, and text in whatever encoding it was saved."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

#: Bytes in a table or a trace, once unpacked.
TEXT_BYTES = 2**29

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Text(NamedTuple):
    #: With "\n" for every line end.
    content: str
    #: Whether the file is not Unicode, so that its code page was taken to be Windows-1252.
    assumed_code_page: bool


def require_size(size: int, limit: int, what: str = "the file") -> None:
    if size > limit:
        raise ValueError(f"{what} is past the size limit of {limit / 2**20:,g} MiB")


def read_text(path: Path, encoding: str | None = None, limit: int | None = None) -> Text:
    data = _read_bytes(path, limit or TEXT_BYTES)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    encoding = encoding or _unmarked_utf16(data)
    assumed = False
    try:
        content = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"{encoding!r} is not the name of a text encoding") from None
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(data):
            cause = "cut short?" if encoding else "damaged? If it is in a code page, give encoding"
            encoding = encoding or "utf-8"
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise ValueError(
                f"line {line}: not valid {encoding} ({error.reason}); is the file {cause}"
            ) from None
        content, assumed = _as_windows(data), True
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise ValueError(f"line {line}: a zero byte, so this is not a text file, or it is damaged")
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joined files have marks inside them, and DOS tools end a file with Ctrl-Z.
    return Text(content.replace("\ufeff", "").rstrip("\x1a"), assumed)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor # comments, stripped, with their numbers from 1."""
    for number, match in enumerate(re.finditer(r"^.*", text, re.MULTILINE), 1):
        if (line := match[0].strip()) and not line.startswith("#"):
            yield number, line


def _read_bytes(path: Path, limit: int) -> bytes:
    require_size(path.stat().st_size, limit)
    with path.open("rb") as file:
        if file.peek(2)[:2] != b"\x1f\x8b":
            data = file.read(limit + 1)
        else:
            try:
                data = gzip.GzipFile(fileobj=file).read(limit + 1)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise ValueError(f"the compressed file is cut short or damaged: {error}") from None
    require_size(len(data), limit, "the file, unpacked,")
    return data


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """Text in a code page seldom forms valid UTF-8 letters by chance."""
    text = data.decode(errors="replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - invalid > invalid


def _as_windows(data: bytes) -> str:
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        # It leaves five bytes undefined. Latin-1 keeps different names different.
        return data.decode("latin-1")
