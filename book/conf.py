"""Sphinx's settings for the book. Its source folder is the repository, so relative links work in both."""

import sys
from importlib.metadata import version as version_of
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "clearprice"
version = release = version_of("clearprice")
extensions = ["myst_nb", "sphinx.ext.autodoc"]
extensions += ["book_contents", "book_docstrings", "book_links", "book_math", "book_prose"]

root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/**", "notebooks/**", "book/*.md"]
# Sphinx would otherwise walk through all of these in its search for pages.
exclude_patterns = [".*", "**/.*", "build", "data", "dist"]

nb_execution_mode = "off"
nb_merge_streams = True
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"
nb_render_markdown_format = "myst"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 6
# Smart quotes would turn the two hyphens of an option into a dash.
smartquotes = False
highlight_language = "text"

autodoc_default_options = {"members": True, "undoc-members": True, "show-inheritance": True}
autodoc_member_order = "groupwise"
add_module_names = False
python_maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "mathml"
html_title = f"clearprice {release}"
html_static_path = ["static"]
html_css_files = ["book.css"]
html_copy_source = False
# A browser lets no page that is opened from a file fetch another, which the summaries would need.
html_show_search_summary = False
html_show_copyright = False
