"""The README and the manual say only what works."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import movant as ma
from movant.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Blocks that need a ray tracer are run by that tracer's own tests.
PYTHON = re.compile(r"(?<!-->\n)```python\n(.*?)```", re.DOTALL)
SHELL = re.compile(r"```sh\n(.*?)```", re.DOTALL)


def text(page):
    return page.read_text(encoding="utf-8")


def each_page(pattern):
    pages = [page for page in PAGES if pattern.search(text(page))]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.fixture
def beside_the_docs(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    (tmp_path / "docs" / "figures").mkdir()
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@each_page(PYTHON)
@pytest.mark.usefixtures("beside_the_docs")
def test_the_python_examples_run(page):
    names = {"__name__": "example"}
    for code in PYTHON.findall(text(page)):
        exec(compile(code, str(page), "exec"), names)
    assert names["ma"] is ma


@each_page(re.compile(r"^movant ", re.MULTILINE))
@pytest.mark.usefixtures("beside_the_docs")
def test_the_command_examples_run(page):
    lines = "".join(SHELL.findall(text(page))).replace("\\\n", " ").splitlines()
    for words in (shlex.split(line, comments=True) for line in lines if line.startswith("movant ")):
        # The whole reproduction takes minutes, and a scheduler is the reader's own.
        if words[1] == "reproduce" or "--scheduler" in words:
            continue
        fewer = ["--draws", "2", "--workers", "1"] if words[1] == "sweep" else []
        assert main([*words[1:], *fewer]) == 0, words


@each_page(re.compile(r"\]\("))
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
            assert anchor in slugs, (path, anchor)


def test_the_api_page_names_everything_that_is_public():
    modules = (ma, ma.analysis, ma.arrays, ma.arrays.baselines, ma.baselines, ma.plot, ma.reference)
    listed = set(re.findall(r"\w+", text(ROOT / "docs" / "api.md")))
    assert {name for module in modules for name in module.__all__} <= listed
