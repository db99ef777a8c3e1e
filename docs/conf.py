"""The manual as a site. In the repository's root: sphinx-build -W docs site"""

import re
import sys
from pathlib import Path

import movant

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "_site"))

project = "movant"
version = release = movant.__version__
copyright = "The movant authors"

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    # Puts MathJax and its fonts in the site, so that equations need no network.
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "api_reference",
    "navigation",
]
exclude_patterns = ["_site", "gallery"]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
# Dashes only: a curled "native" is no longer Python.
smartquotes_action = "D"

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_numpy_docstring = False
napoleon_use_ivar = True
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"movant {release}"
html_static_path = ["_site/static"]
html_css_files = ["manual.css"]
html_copy_source = False

# A script with a line "# needs: sionna" is shown but not run: that tracer's own tests run it.
_runnable = [
    re.escape(script.name)
    for script in (HERE / "gallery").glob("*.py")
    if "\n# needs: " not in script.read_text(encoding="utf-8")
]
sphinx_gallery_conf = {
    "examples_dirs": "gallery",
    "gallery_dirs": "generated/gallery",
    "filename_pattern": rf"[\\/]({'|'.join(_runnable)})$",
    "within_subsection_order": "navigation.place_in_index",
    "image_srcset": ["2x"],
    "capture_repr": (),
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": sys.maxsize,
    "thumbnail_size": (640, 320),
    "show_signature": False,
}
