"""The configuration of the site that `make docs` builds.

Its sources are the README, the pages and the notebooks where they lie, so that the same links work
in the repository and on the site.
"""

import sys
from pathlib import Path

from sphinx.application import Sphinx

import freetap

sys.path.insert(0, str(Path(__file__).parent))

project = "freetap"
author = copyright = "The freetap developers"
release = freetap.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "course",
    "entries",
    "mathematics",
    "navigation",
    "reference",
    "topics",
]

root_doc = "README"
include_patterns = [
    "*.md",
    "docs/*.md",
    "docs/reference/*.rst",
    "notebooks/*.md",
    "notebooks/*.ipynb",
]
exclude_patterns = ["**/.*", ".*", "build"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
# The tests run the notebooks, and check the outputs that are stored in them.
nb_execution_mode = "off"
nb_merge_streams = True
nb_render_markdown_format = "myst"
mathjax_config_path = "mathjax.js"
myst_update_mathjax = False

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
# Several attributes may share a description, as parameters do. entries.py links the types.
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
smartquotes = False

html_theme = "furo"
html_title = "freetap"
html_static_path = ["static"]
html_css_files = ["style.css"]
html_extra_path = ["index.html"]
html_copy_source = False
html_show_copyright = False
copybutton_prompt_text = r">>> |\.\.\. |\$ "
copybutton_prompt_is_regexp = True


def trim_examples(app: Sphinx, docname: str, source: list[str]) -> None:
    """Drop the blank line that tells doctest where an example's output ends."""
    source[0] = source[0].replace("\n\n```\n", "\n```\n")


def setup(app: Sphinx) -> None:
    app.connect("source-read", trim_examples)
