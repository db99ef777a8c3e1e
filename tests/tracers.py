"""Support for the tests that need a real ray tracer."""

import importlib
import os
import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


def require(module):
    """Import it or skip. With MOVANT_REQUIRE_TRACERS set, as in CI, its absence is a failure."""
    if os.environ.get("MOVANT_REQUIRE_TRACERS"):
        return importlib.import_module(module)
    return pytest.importorskip(module, exc_type=ImportError)


def run_recipes(tool, **names):
    """Run the manual's code that needs `tool`, given `names`, and return all its names."""
    pattern = rf"<!-- needs: {tool} -->\n```python\n(.*?)```"
    for page in sorted(DOCS.glob("*.md")):
        for code in re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL):
            exec(compile(code, str(page), "exec"), names)
    return names
