"""A module of the Rust core uses only the layers below its own. import-linter does Python's."""

import re
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "rust" / "core" / "src"
#: For the crate and for each family, from the ground up. The modules of one layer do not use each
#: other, unless a "+" joins them.
LAYERS = {
    "": "error; math; model; monitor; kernels batch; users arrays",
    "users/": "model; power exhaustive; bound local; native global; solver",
    "arrays/": "geometry objective; field search; link custom; problem; solution; solve+proof; "
    "ensemble",
}
# Tests may use anything. rustfmt ends an item at the margin.
NOT_CODE = re.compile(r"//[^\n]*|^#\[cfg\(test\)\]\n(?:[^\n]*;$|.*?^\}$)", re.MULTILINE | re.DOTALL)


def first_names(tree):
    """What a path begins with: a and c, of `{a::{b, x}, c}`."""
    if not tree.startswith("{"):
        return re.findall(r"^(?:\w+|\*)", tree)
    depth, names = 0, []
    for mark, name in re.findall(r"([{},])\s*(\w*)", tree):
        depth += {"{": 1, "}": -1, ",": 0}[mark]
        if depth == 0:
            break
        if depth == 1 and name:
            names.append(name)
    return names


def violations(files):
    """`files` holds each source file's text, by its path within `src`."""
    for folder, layers in LAYERS.items():
        rank = {
            module: (height, unit)
            for height, layer in enumerate(layers.split(";"))
            for unit in layer.split()
            for module in unit.split("+")
        }
        exported = {
            name: module
            for module, names in re.findall(r"use (\w+)::([^;]+);", files[root_of(folder)])
            for name in re.findall(r"(\w+)(?![\w:])", names)
        }
        for path in (path for path in files if path.startswith(folder) and path != root_of(folder)):
            parts = path.removeprefix(folder).removesuffix(".rs").removesuffix("/mod").split("/")
            if parts[0] == "testing" or parts[-1] == "tests":
                continue
            if parts[0] not in rank:
                yield f"{path} is on no layer"
                continue
            code, own = NOT_CODE.sub("", files[path]), rank[parts[0]]
            way_in = (
                rf"(?<![\w:])(?:crate::{folder.replace('/', '::')}|(?:super::){{{len(parts)}}})"
            )
            for root in re.finditer(way_in, code):
                for name in first_names(code[root.end() :]):
                    used = exported.get(name, name)
                    theirs = rank.get(used, (-1, ""))
                    if used == "*" or (theirs != own and theirs[0] >= own[0]):
                        yield f"{path} uses {used}"


def root_of(folder):
    return f"{folder}mod.rs" if folder else "lib.rs"


def sources():
    paths = SOURCE.rglob("*.rs")
    return {path.relative_to(SOURCE).as_posix(): path.read_text(encoding="utf-8") for path in paths}


def test_no_module_uses_its_own_layer_or_a_higher_one():
    assert list(violations(sources())) == []


@pytest.mark.parametrize(
    ("path", "code", "found"),
    [
        ("arrays/link/new.rs", "use crate::users::Search;", ["uses users"]),
        ("users/global/new.rs", "use crate::users::native::Search;", ["uses native"]),
        ("arrays/search/new.rs", "use crate::arrays::link::Scene;", ["uses link"]),
        ("arrays/search/mod.rs", "use super::{Paths, geometry};", ["uses field"]),
        (
            "model/new.rs",
            "use crate::{math::{a, b}, kernels, Solver};",
            ["uses kernels", "uses users"],
        ),
        ("math/new.rs", "fn f() { super::super::model::g() }", ["uses model"]),
        ("model/mod.rs", "use super::kernels;", ["uses kernels"]),
        ("math/new.rs", "use crate::*;", ["uses *"]),
        ("math/new.rs", "#[cfg(test)]\nmod tests;\nuse crate::model;\nfn f() {\n}", ["uses model"]),
        ("new.rs", "", ["is on no layer"]),
        ("model/new.rs", "// crate::Solver\n#[cfg(test)]\nmod t {\n    use crate::Solver;\n}", []),
    ],
)
def test_a_use_of_the_wrong_layer_is_noticed_however_it_is_written(path, code, found):
    files = {root: sources()[root] for root in map(root_of, LAYERS)} | {path: code}
    assert list(violations(files)) == [f"{path} {cause}" for cause in found]
