"""Parse TOML as people type it, in time and memory in proportion to its size."""

import re
import tomllib
from typing import Any

#: Dotted parts in a key, and lists or tables within one another. A scenario needs four.
DEPTH = 16

# Each kind of string may be left open, so that no match fails and none is tried twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^\\"]|\\.|"(?!""))*+(?:"{3,5})?'
    r"|'''(?:[^']|'(?!''))*+(?:'{3,5})?"
    r'|"(?:[^\\"\n]|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[^.=,\[\]{{}}\n]++){{{DEPTH}}}")
_BRACKET = re.compile(r"[\[\]{}]")


def parse_toml(text: str) -> dict[str, Any]:
    # Text pasted from a web page or a PDF has no-break spaces, which TOML refuses.
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    _require_shallow(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        raise ValueError(f"not valid TOML: {error}.{_hint(line[:1000])}") from None


def _require_shallow(text: str) -> None:
    """`tomllib` takes memory in the square of a key's parts, and recurses into every list."""
    bare = _STRING_OR_COMMENT.sub(lambda found: "_" + "\n" * found[0].count("\n"), text)

    def refusal(found: re.Match[str], cause: str) -> ValueError:
        line = bare.count("\n", 0, found.start()) + 1
        return ValueError(f"line {line}: {cause}, past the limit of {DEPTH}")

    if key := _DEEP_KEY.search(bare):
        raise refusal(key, "a key has too many dotted parts")
    depth = 0
    for bracket in _BRACKET.finditer(bare):
        depth += 1 if bracket[0] in "[{" else -1
        if depth > DEPTH:
            raise refusal(bracket, "lists or tables are nested too deeply")


def _hint(line: str) -> str:
    if line.startswith("```"):
        return " Remove the lines of backquotes, which belong to the page that it was copied from."
    if "\\" in line:
        return " Write paths with / or inside 'single quotes'."
    if re.search("[“”‘’]", line):
        return " Use straight quotes."
    if re.search(r"=\s*[-+]?[0-9]+,[0-9]", line):
        return " Write decimals with a point."
    if re.search(r"=[^\"'#]*[A-Za-z%λ]", line):
        return ' Put words, and values with units, in quotes: "10 dBm".'
    return ""
