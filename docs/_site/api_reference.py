"""A reference page for each public module, from its `__all__` and its docstrings."""

import inspect
import re
from pathlib import Path

from docutils import nodes
from sphinx.util.nodes import make_refnode

import movant

_CODE = re.compile(r"(`+[^`]*`+)")
# Docstrings are plain text, in which |x|, a*b and x_ are mathematics.
_MARKUP = re.compile(r"[|*]|_(?!\w)")
_VALUES = re.compile(r'"[^"]*"(, "[^"]*")*: ')
_CONTINUED = " " * 8


def _modules(module):
    yield module
    for name in module.__all__:
        if inspect.ismodule(member := getattr(module, name)):
            yield from _modules(member)


def _heading(text, rule):
    return f"{text}\n{rule * len(text)}\n\n"


def _page(module):
    text = _heading(module.__name__, "=") + f".. automodule:: {module.__name__}\n\n"
    for name in sorted(module.__all__):
        member = getattr(module, name)
        if inspect.isclass(member):
            text += f".. autoclass:: {name}\n   :members:\n   :inherited-members: tuple, object\n\n"
        elif callable(member):
            text += f".. autofunction:: {name}\n\n"
    return text


def _write_pages(app):
    pages = {module.__name__: _page(module) for module in _modules(movant)}
    listing = "".join(f"   {name}\n" for name in pages)
    pages["index"] = _heading("Docstrings", "=") + f".. toctree::\n   :maxdepth: 2\n\n{listing}"
    folder = Path(app.srcdir) / "generated" / "api"
    folder.mkdir(parents=True, exist_ok=True)
    for old in folder.glob("*.rst"):
        old.unlink()
    for name, text in pages.items():
        (folder / f"{name}.rst").write_text(text, encoding="utf-8")


def _with_lists(lines):
    """Under a section's entry, lines that begin with a quoted value and a colon make a list."""
    in_section = in_list = False
    for line in lines:
        if line and not line.startswith(" "):
            in_section = line.endswith(":") and " " not in line
        if not (in_section and line.startswith(_CONTINUED)):
            in_list = False
            yield line
        elif _VALUES.match(text := line.lstrip()):
            yield from [""] * (not in_list)
            in_list = True
            yield f"{_CONTINUED}- {text}"
        else:
            yield _CONTINUED + "  " * in_list + text


def _as_plain_text(app, what, name, member, options, lines):
    """Escape what would be markup, and keep the layout of an indented equation or example."""
    shown, is_literal = [], False
    for before, line in zip(["", *lines], lines, strict=False):
        if line.startswith(" ") and not before and not is_literal:
            shown += [".. code-block:: text", ""]
            is_literal = True
        elif line and not line.startswith(" "):
            is_literal = False
        parts = _CODE.split(line)
        parts[::2] = [_MARKUP.sub(r"\\\g<0>", part) for part in parts[::2]]
        shown.append(line if is_literal else "".join(parts))
    # In these two places, Napoleon takes whatever stands before the first colon for a type.
    if shown and what in ("property", "attribute"):
        shown[0] = f": {shown[0]}"
    if "Returns:" in shown:
        first = shown.index("Returns:") + 1
        shown[first] = f"    : {shown[first].lstrip()}"
    lines[:] = _with_lists(shown)


def _short_signature(app, what, name, member, options, signature, returned):
    """`System()` for its twelve fields, and no arguments for a class that only movant builds."""
    if signature and what == "class" and re.search(r"[( ]_", signature):
        return "", None
    if signature and (table_one := repr(movant.System())) in signature:
        return signature.replace(table_one, "System()"), returned
    return None


def _keep_properties(app, what, name, member, skip, options):
    """A property such as `users` needs no docstring, but still belongs in the list."""
    return False if isinstance(member, property) and not name.startswith("_") else None


def _skip_tuple_fields(app, what, name, member, skip, options):
    """A named tuple describes its fields under "Attributes". Python's docstrings add nothing."""
    return True if (inspect.getdoc(member) or "").startswith("Alias for field number") else None


def _link_names(app, tree, page):
    """In api.md, a name leads to its docstring. `.name` belongs to the last owner that has it."""
    if page != "api":
        return
    entries, owners = app.env.get_domain("py").objects, []
    for row in tree.findall(nodes.row):
        for code in list(row[0].findall(nodes.literal)):
            name = re.match(r"[\w.]*", code.astext())[0]
            if name.startswith("."):
                candidates = [owner + name for owner in reversed(owners)]
            else:
                candidates = [f"movant.{name}"]
                owners += [candidates[0].rpartition(".")[0], candidates[0]]
            if entry := next(filter(None, map(entries.get, candidates)), None):
                target = entry.docname, entry.node_id
                code.replace_self(make_refnode(app.builder, page, *target, code.deepcopy()))


def setup(app):
    app.connect("doctree-resolved", _link_names)
    app.connect("builder-inited", _write_pages)
    app.connect("autodoc-process-signature", _short_signature)
    app.connect("autodoc-skip-member", _keep_properties)
    app.connect("autodoc-skip-member", _skip_tuple_fields)
    # Before Napoleon, which turns "Args:" and "Returns:" into markup.
    app.connect("autodoc-process-docstring", _as_plain_text, priority=400)
    return {"parallel_read_safe": True}
