"""Release 1.1.0, imported under another name so that it can run beside this tree."""

import dataclasses
import importlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType
from typing import Any

import movant as ma
from array_families import Case

COMMIT = "df5c49d"
NAME = "movant_1_1_0"
ROOT = Path(__file__).parents[1]
KEPT = ROOT / "target" / "released"
# The package's name where it is imported, by a statement or from a string.
_IMPORTED = re.compile(r'(\bfrom |\bimport |")movant\b')


def load(installed: Path | None) -> ModuleType | None:
    """From a folder that it is `installed` in, or else built once from the git history, if any."""
    if installed is not None:
        _copy_renamed(installed)
    elif not (KEPT / NAME).exists():
        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder) / "source.tar.gz", Path(folder) / "installed"
            archive = ["git", "archive", "--prefix=movant/", f"--output={source}", COMMIT]
            if not shutil.which("git") or subprocess.run(archive, cwd=ROOT).returncode:
                return None
            install = ["-m", "pip", "install", "--quiet", "--no-deps", f"--target={target}"]
            subprocess.run([sys.executable, *install, str(source)], check=True)
            _copy_renamed(target)
    sys.path.append(str(KEPT))
    package = importlib.import_module(NAME)
    assert package.__version__ == "1.1.0", f"{KEPT} holds release {package.__version__}"
    return package


def _copy_renamed(installed: Path) -> None:
    shutil.rmtree(KEPT / NAME, ignore_errors=True)
    shutil.copytree(installed / "movant", KEPT / NAME, ignore=shutil.ignore_patterns("*.pyc"))
    for path in (KEPT / NAME).rglob("*.py"):
        path.write_text(_IMPORTED.sub(rf"\1{NAME}", path.read_text("utf-8")), "utf-8")


def converted(package: Any, channel: ma.Channel, system: ma.System) -> tuple[Any, Any]:
    """The same problem in the classes of `package`."""
    own = package.Channel(channel.response, channel.direction, channel.wavelength)
    return own, _as(package.System, system)


def converted_case(package: Any, case: Case) -> Case:
    """The same array problem in the classes of `package`."""
    paths = case.paths
    own = package.Paths(
        paths.coefficient, paths.station_direction, paths.user_direction, paths.wavelength
    )
    link = _as(getattr(package.arrays, type(case.link).__name__), case.link)
    ends = (end and _as(package.arrays.Array, end) for end in (case.station, case.users))
    return Case(own, link, *ends, case.objective)


def _as(kind: Any, record: Any) -> Any:
    return kind(**{each.name: getattr(record, each.name) for each in dataclasses.fields(kind)})
