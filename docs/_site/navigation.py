"""Make a site of pages that are plain Markdown: the sidebar, and the links to scripts.

Each section of index.md is a group in the sidebar, with the pages whose links begin its table's
rows. A page that index.md leaves out goes under "More", so adding a page cannot break the build.
"""

import os
import re
from pathlib import Path, PurePosixPath

DOCS = Path(__file__).parents[1]
GALLERY = "generated/gallery"
#: Pages that are made in the build, and the page that each follows in the sidebar.
GENERATED = {"api": "generated/api/index"}

# A row that is about a page or an example, and does not merely link to one.
_ROW = re.compile(r"^\| \[.*$|^\|.*\]\(gallery/.*$", re.MULTILINE)
_LINK = re.compile(r"(?<!!)\[([^\]]*)\]\((?!\w+:)([^)#\s]+)(#[^)]*)?\)")


def place_in_index(script):
    """The gallery has the order of index.md, and then that of the alphabet."""
    place = (DOCS / "index.md").read_text(encoding="utf-8").find(f"gallery/{Path(script).name}")
    return place < 0, place, script


def _sidebar(index, pages):
    """Hidden toctrees that hold every page once."""
    left = {page for page in pages if not page.startswith("generated/")} - {"index"}
    groups = {}
    for section in re.split(r"^## ", index, flags=re.MULTILINE)[1:]:
        entries = groups[section.partition("\n")[0]] = []
        for _, target, _ in _LINK.findall("\n".join(_ROW.findall(section))):
            if (page := target.removesuffix(".md")) in left:
                left.remove(page)
                entries += [page, GENERATED[page]] if page in GENERATED else [page]
            elif target.startswith("gallery/") and not entries:
                entries.append(f"{GALLERY}/index")
    groups["More"] = sorted(left)
    return "".join(
        "\n\n```{toctree}\n:hidden:\n" + f":caption: {caption}\n\n" + "\n".join(entries) + "\n```"
        for caption, entries in groups.items()
        if entries
    )


def _site_link(link, page):
    """A script leads to its page in the gallery. A file outside the manual is only named."""
    text, target, _ = link.groups()
    path = Path(os.path.normpath(DOCS / PurePosixPath(page).parent / target))
    if not path.exists():
        return link[0]
    if path == DOCS / "gallery":
        return f"[{text}](/{GALLERY}/index.rst)"
    if path.parent == DOCS / "gallery" and path.suffix == ".py":
        return f"[{text}](/{GALLERY}/{path.stem}.rst)"
    is_elsewhere = path.suffix == ".md" and not path.is_relative_to(DOCS)
    return text if path.is_dir() or is_elsewhere else link[0]


def _read(app, page, source):
    if page.startswith("generated/"):
        return
    sidebar = _sidebar(source[0], app.env.found_docs) if page == "index" else ""
    source[0] = _LINK.sub(lambda link: _site_link(link, page), source[0]) + sidebar


def _outdated(app, env, added, changed, removed):
    return ["index"] if added or removed else []


def setup(app):
    app.connect("source-read", _read)
    app.connect("env-get-outdated", _outdated)
    return {"parallel_read_safe": True}
