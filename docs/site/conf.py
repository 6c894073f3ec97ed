"""The manual as a site: `sphinx-build -W -c docs/site . build/site`, with fractile installed.

The README is the front page, and its links to docs/ give the order of the others.
"""

import re
import shutil
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import fractile

project = "fractile"
release = fractile.__version__
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/site/api.rst"]
exclude_patterns = [".*", "build", "third_party"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
smartquotes = False  # it would turn --flag into a dash

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"fractile {release}"
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Give the front page a table of contents. A page that it does not link to is a warning."""
    if page != root_doc:
        return
    links = re.findall(r"\]\((docs/[\w-]+)\.md", source[0])
    pages = reversed(dict.fromkeys(reversed(links)))  # the last links are the table of pages
    entries = "\n".join([*pages, "docs/site/api"])
    source[0] += f"\n```{{toctree}}\n:hidden:\n\n{entries}\n```\n"


def escape_bars(
    app: Sphinx, what: str, name: str, obj: object, opts: object, lines: list[str]
) -> None:
    """In a docstring, |r| is an absolute value, and not a substitution of reStructuredText."""
    literal_or_bar = re.compile(r"(::\n\n(?: +.*\n)+|`+[^`]+`+|>>>.*)|\|")
    text = literal_or_bar.sub(lambda found: found[1] or r"\|", "\n".join(lines))
    lines[:] = text.split("\n")


def write_formula(writer: HTML5Translator, node: nodes.Element) -> None:
    """Write MathML, which browsers render with no script and no network."""
    if isinstance(node, nodes.math_block):
        formula = convert(node.astext(), display="block")
        writer.body.append(formula.replace("<math ", '<math style="padding: 0.6em 0" ', 1))
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", escape_bars, priority=400)
    app.connect("build-finished", add_index)
