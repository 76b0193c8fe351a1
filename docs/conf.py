"""The manual's site. Its pages are the repository's own, so their links work in both places."""

import sys
from pathlib import Path

import stagebayes

sys.path.insert(0, str(Path(__file__).parent))

project, release = "stagebayes", stagebayes.__version__
copyright = "the stagebayes developers"
extensions = [
    "gallery",
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "sphinx_copybutton",
    "sphinx_external_toc",
]
external_toc_path = "docs/contents.yml"
include_patterns = ["README.md", "C*.md", "docs/*.md", "models/*/*.md", "notebooks/*"]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # `make notebooks` runs them

# The docstrings give the types in words, and write a name in single backticks.
autodoc_typehints, autodoc_member_order, default_role = "none", "bysource", "code"
autodoc_default_options = {"members": True, "inherited-members": "tuple, ValueError"}
autodoc_preserve_defaults = napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme, html_title = "furo", "stagebayes"
html_static_path, html_css_files = ["style"], ["manual.css"]
html_copy_source = smartquotes = False  # curly quotes could not be pasted into code
