"""The site that `make docs` builds.

Its source is the repository's root, so that a link works alike in the site and in the repository.
"""

import sys
from pathlib import Path

import flexm

sys.path.insert(0, str(Path(__file__).parents[1]))

project = "flexm"
author = copyright = "The flexm developers"
release = flexm.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc", "docs.site.reference"]
root_doc = "docs/index"
include_patterns = ["*.md", "docs/**.md", "examples/*.md", "storage/samples/*.md"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 4
smartquotes = False  # they would bend the primes in x x', and the dashes of flags

default_role = "literal"  # `code` in a docstring, as in the pages
highlight_language = "none"  # a docstring's indented block is an equation, not Python
autodoc_typehints = "none"  # each parameter's entry gives its type in words
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 88

html_theme = "furo"
html_title = f"flexm {release}"
html_copy_source = False
html_show_search_summary = False  # it needs a server, and the site is also read from a folder
html_css_files = ["site.css"]
html_static_path = ["site/site.css"]
html_extra_path = ["site/index.html"]
