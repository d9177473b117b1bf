"""Sphinx's settings for the manual. `make docs` builds it."""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tools"))

project = "bsk-reentry"
release = metadata.version(project)
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx_copybutton",
    "manual_tables",
]

default_role = "literal"  # docstrings mark code as Markdown does
highlight_language = "text"
smartquotes = False  # which would turn --out into a dash
myst_heading_anchors = 3

add_module_names = False
autodoc_typehints = "none"  # they name types that are not public
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_show_sourcelink = html_copy_source = False
