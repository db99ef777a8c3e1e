"""A module of the Rust core uses only the floors below its own. import-linter does Python's."""

import re
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "rust" / "core" / "src"
#: From the ground up. The modules of one floor do not use each other.
FLOORS = [
    ["error"],
    ["math"],
    ["model"],
    ["monitor"],
    ["kernels"],
    ["users", "arrays"],
    ["batch"],
]
FLOOR_OF = {module: floor for floor, modules in enumerate(FLOORS) for module in modules}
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
    exported = {
        name: module
        for module, names in re.findall(r"pub use (\w+)::([^;]+);", files["lib.rs"])
        for name in re.findall(r"(\w+)(?![\w:])", names)
    }
    for path, text in files.items():
        parts = path.removesuffix(".rs").removesuffix("/mod").split("/")
        if parts[0] in ("lib", "testing") or parts[-1] == "tests":
            continue
        if parts[0] not in FLOOR_OF:
            yield f"{path} is on no floor"
            continue
        code = NOT_CODE.sub("", text)
        for root in re.finditer(rf"(?<![\w:])(?:crate::|(?:super::){{{len(parts)}}})", code):
            for name in first_names(code[root.end() :]):
                used = exported.get(name, name)
                if used == "*" or (
                    used != parts[0] and FLOOR_OF.get(used, -1) >= FLOOR_OF[parts[0]]
                ):
                    yield f"{path} uses {used}"


def sources():
    paths = SOURCE.rglob("*.rs")
    return {path.relative_to(SOURCE).as_posix(): path.read_text(encoding="utf-8") for path in paths}


def test_no_module_uses_its_own_floor_or_a_higher_one():
    assert list(violations(sources())) == []


@pytest.mark.parametrize(
    ("path", "code", "found"),
    [
        ("arrays/new.rs", "use crate::users::Search;", ["uses users"]),
        (
            "model/new.rs",
            "use crate::{math::{a, b}, kernels, Solver};",
            ["uses kernels", "uses users"],
        ),
        ("math/new.rs", "fn f() { super::super::model::g() }", ["uses model"]),
        ("model/mod.rs", "use super::kernels;", ["uses kernels"]),
        ("math/new.rs", "use crate::*;", ["uses *"]),
        ("math/new.rs", "#[cfg(test)]\nmod tests;\nuse crate::model;\nfn f() {\n}", ["uses model"]),
        ("new.rs", "", ["is on no floor"]),
        ("model/new.rs", "// crate::Solver\n#[cfg(test)]\nmod t {\n    use crate::Solver;\n}", []),
    ],
)
def test_a_use_of_the_wrong_floor_is_noticed_however_it_is_written(path, code, found):
    files = {"lib.rs": sources()["lib.rs"], path: code}
    assert list(violations(files)) == [f"{path} {cause}" for cause in found]
