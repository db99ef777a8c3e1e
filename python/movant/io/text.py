"""Open users' files: the size limits, gzip, and text in whatever encoding it was saved."""

import codecs
import gzip
import io
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from movant import _progress

#: Bytes in a table or a trace, once unpacked.
TEXT_BYTES = 2**29
#: A block of lines has about this many characters.
BLOCK = 2**20
#: The encoding is judged from this many bytes.
_HEAD = 4096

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


def read_text(
    path: Path, encoding: str | None = None, limit: int | None = None, cure: str = "give encoding"
) -> Text:
    """`cure` is the advice for a file in a code page, since not every caller takes an encoding."""
    limit, data = limit or TEXT_BYTES, bytearray()
    with _opened(path, limit) as (_, unpacked):
        # In parts, since one read up to the limit would reserve that much memory for any file.
        while part := unpacked.read(BLOCK):
            data += part
            require_size(len(data), limit, "the file, unpacked,")
    encoding, assumed = _encoding(bytes(data[:_HEAD]), encoding), False
    try:
        content = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(data):
            cause = "cut short?" if encoding else f"damaged? If it is in a code page, {cure}"
            encoding = encoding or "utf-8"
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise ValueError(
                f"line {line}: not valid {encoding} ({error.reason}); is the file {cause}"
            ) from None
        content, assumed = _as_windows(data), True
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise ValueError(f"line {line}: a zero byte, so this is not a text file, or it is damaged")
    return Text(_tidied(content), assumed)


def text_blocks(path: Path, encoding: str | None = None) -> Iterator[str]:
    """The content that `read_text` gives, in blocks of whole lines, and never all in memory.

    Raises:
        UnicodeError: The file is in a code page or damaged, which `read_text` tells apart.
    """
    size = path.stat().st_size
    with _opened(path, TEXT_BYTES) as (stored, unpacked):
        encoding = _encoding(unpacked.peek(_HEAD)[:_HEAD], encoding)
        with io.TextIOWrapper(unpacked, encoding or "utf-8", newline="") as text:
            while block := text.read(BLOCK) + text.readline(TEXT_BYTES):
                if block.endswith("\r"):
                    # Some lines end in CR CR LF, which must not be parted.
                    block += text.readline(TEXT_BYTES)
                if "\0" in block:
                    raise UnicodeError("a zero byte")
                require_size(unpacked.tell(), TEXT_BYTES, "the file, unpacked,")
                _progress.report(stored.tell(), size)
                yield _tidied(block)


def line_blocks(text: str, start: int = 0, size: int | None = None) -> Iterator[str]:
    """`text` from `start` on, in blocks of whole lines of about `size` characters."""
    while start < len(text):
        end = text.find("\n", start + (size or BLOCK)) + 1 or len(text)
        _progress.report(start, len(text))
        yield text[start:end]
        start = end


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are neither blank nor # comments, stripped, with their numbers from 1."""
    lines = (line for block in line_blocks(text) for line in block.removesuffix("\n").split("\n"))
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and not line.startswith("#"):
            yield number, line


def json_fault(error: json.JSONDecodeError) -> str:
    """A message that gives the line, and what stands there."""
    rest = error.doc[error.pos : error.pos + 20].partition("\n")[0].strip()
    if not rest or error.msg.startswith("Unterminated"):
        return f"line {error.lineno}: not valid JSON ({error.msg}); is the file cut short?"
    return (
        f"line {error.lineno}: not valid JSON at {rest!r} ({error.msg}). JSON has no comments, "
        "and no comma after a last item; or is the file cut short, or damaged?"
    )


@contextmanager
def _opened(path: Path, limit: int) -> Iterator[tuple[io.BufferedReader, io.BufferedReader]]:
    """The file as it is stored, and its content, which is the same unless it is gzipped."""
    require_size(path.stat().st_size, limit)
    with path.open("rb") as file:
        if file.peek(2)[:2] != b"\x1f\x8b":
            yield file, file
            return
        try:
            yield file, io.BufferedReader(gzip.GzipFile(fileobj=file))
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(f"the compressed file is cut short or damaged: {error}") from None


def _encoding(head: bytes, given: str | None) -> str | None:
    """What the file's mark says, or else the caller, or else its zero bytes."""
    found = next((name for mark, name in _MARKS if head.startswith(mark)), given)
    try:
        "".encode(found or "utf-8")
    except LookupError:
        raise ValueError(f"{found!r} is not the name of a text encoding") from None
    return found or _unmarked_utf16(head)


def _tidied(content: str) -> str:
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joined files have marks inside them, and DOS tools end a file with Ctrl-Z.
    return content.replace("\ufeff", "").rstrip("\x1a")


def _unmarked_utf16(head: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(data: bytearray) -> bool:
    """Text in a code page seldom forms valid UTF-8 letters by chance."""
    text = data.decode(errors="replace")
    invalid = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - invalid > invalid


def _as_windows(data: bytearray) -> str:
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        # It leaves five bytes undefined. Latin-1 keeps different names different.
        return data.decode("latin-1")
