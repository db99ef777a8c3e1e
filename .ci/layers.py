"""Run import-linter, and show on copies of the package that each of its contracts can fail."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
#: A module, an import that it must not have, and the contract that forbids it.
WRONG = [
    ("model/users/system.py", "movant.io.text", "Imports point down the layers"),
    ("model/users/solution.py", "movant.io.solutions.load", "Imports point down the layers"),
    ("studies/sweep.py", "movant.solvers.sca.conic", "entered only through its package"),
    ("solvers/engine.py", "movant.solvers.sca", "form no circle"),
    ("solvers/sca/conic.py", "movant.solvers.solve", "form no circle"),
    ("arrays/engine.py", "movant.solvers.engine", "Imports point down the layers"),
    ("solvers/sca/conic.py", "movant.reference._model", "keep their private modules"),
]
LINT = "from importlinter.cli import lint_imports_command as lint; lint()"


def lint(folder: Path) -> subprocess.CompletedProcess[str]:
    """From within `folder`, so that its movant is found before an installed one."""
    command = [sys.executable, "-c", LINT, "--no-cache", "--config", str(ROOT / "pyproject.toml")]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)


result = lint(ROOT / "python")
if result.returncode:
    sys.exit(result.stdout + result.stderr)
for module, wrong, contract in WRONG:
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, "movant")
        shutil.copytree(ROOT / "python" / "movant", copy, ignore=shutil.ignore_patterns("*.so"))
        with (copy / module).open("a", encoding="utf-8") as file:
            file.write(f"import {wrong}\n")
        if not re.search(f"{contract} .*BROKEN", lint(copy.parent).stdout):
            sys.exit(f"import-linter did not notice that {module} imports {wrong}")
print(f"The layers hold, and each of {len(WRONG)} wrong imports is noticed.")
