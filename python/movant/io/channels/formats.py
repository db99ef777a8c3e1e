"""The formats of channel files, and which one a file has."""

from pathlib import Path

from movant.io.channels import arrays, insite, path_table, qd
from movant.io.channels.reader import Format

FORMATS = (arrays.NPZ, arrays.MATLAB, path_table.TEXT, path_table.WORKBOOK, qd.QD, insite.P2M)


def format_of(path: Path) -> Format:
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    found = [each for each in FORMATS if each.claims(path)]
    found += [each for each in FORMATS if suffix in each.suffixes]
    if not found:
        *others, last = (each.suffixes[0] for each in FORMATS)
        hint = ". Save the sheet as .xlsx or CSV" if suffix in (".xls", ".xlsb", ".ods") else ""
        raise ValueError(f"a channel file's name must end in {', '.join(others)} or {last}{hint}")
    if path.suffix.lower() == ".gz" and not found[0].is_text:
        raise ValueError("only text files are read through gzip; unpack this one first")
    return found[0]
