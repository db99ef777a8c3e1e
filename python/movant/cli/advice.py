"""The library's advice names Python arguments. On the command line, name their options too."""

import re

from movant.io.scenarios.settings import SETTINGS, option_name

_ADVISED = re.compile(r"\b(?:[Gg]ive|[Pp]ass|with|or) (?:the )?(\w+)")
_EXAMPLES = {"station": " 4x4", "frequency": ' "28 GHz"', "wavelength": ' "10 mm"'}
_FOR_FILES = [name for name, setting in SETTINGS.items() if setting.group == "file"]
#: Advice that only Python can follow, and the same for the command line.
_REWORDED = {
    r"pass movant\.dbm\((.*?)\)": r'write "\1 dBm"',
    r"Lower draws\b": "Lower --draws",
    r"leave out per_draw\b": "leave out --per-draw",
    r"raise chunk\b": "raise --chunk",
    r"Set min_throughput\b": "Set --min-throughput",
    r"Pass workers=1\b": "Pass --workers 1",
    r"list them in vary\b": "list them in --vary",
    r'paths\.along\(station="(\w+)"\)': r"--rail \1",
    r'paths\.along\(user="(\w+)"\)': r"--user-rail \1",
    r"paths\.strongest\((\d+)\)": r"--strongest \1",
    r"Read it with load_channel\b": "It suits movant solve",
    r"Read it with load_(?:ports|point_sources)\b": "It suits movant place",
    r"Read it with load_samples\b": "It suits movant estimate, or movant place with --samples",
    r"Try arrays\.bound, for a looser bound": "Use --method native",
    r'or method "(\w+)"': r"or --method \1",
}


def with_option_advice(message: str) -> str:
    """`message`, with an option for each argument that it asks for."""
    for python, command in _REWORDED.items():
        message = re.sub(python, command, message)
    if re.search(r"(?<![\w-])--\w", message) or "not both" in message:
        return message
    names = [name for name in _ADVISED.findall(message) if name in (*_FOR_FILES, *_EXAMPLES)]
    options = [option_name(name) + _EXAMPLES.get(name, "") for name in dict.fromkeys(names)]
    return f"{message} ({' or '.join(options)})" if options else message
