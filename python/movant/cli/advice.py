"""The library's advice names Python arguments. On the command line, name their options too."""

import re

from movant.io.scenarios.settings import SETTINGS, option_name

_ADVISED = re.compile(r"\b(?:[Gg]ive|[Pp]ass|with|or) (?:the )?(\w+)")
_EXAMPLES = {"station": " 4x4", "frequency": ' "28 GHz"', "wavelength": ' "10 mm"'}
_FOR_FILES = [name for name, setting in SETTINGS.items() if setting.group == "file"]


def with_option_advice(message: str) -> str:
    """`message`, followed by the option for each argument of `load_channel` that it asks for."""
    if re.search(r"(?<![\w-])--\w", message) or "not both" in message:
        return message
    names = [name for name in _ADVISED.findall(message) if name in (*_FOR_FILES, *_EXAMPLES)]
    options = [option_name(name) + _EXAMPLES.get(name, "") for name in dict.fromkeys(names)]
    return f"{message} ({' or '.join(options)})" if options else message
