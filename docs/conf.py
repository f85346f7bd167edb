"""Sphinx settings. Build the site with ``make docs``."""

from skapnea import __version__

project = "skapnea"
release = __version__
copyright = "the skapnea developers"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["tables.css"]
default_role = "literal"
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False


def _only_our_own(app, what, name, member, skip, options):
    # scikit-learn's inherited methods refer to pages of its own manual.
    package = (getattr(member, "__module__", None) or "").partition(".")[0]
    return True if package in ("sklearn", "builtins") else None


def setup(app):
    app.connect("autodoc-skip-member", _only_our_own)
