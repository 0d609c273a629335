"""Sphinx's settings. `make docs` builds the site, which then needs no network."""

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

project = html_title = "noisecli"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"
html_math_renderer = "mathml"
html_show_copyright = False


def _inline_math(page: HTML5Translator, formula: nodes.Element) -> None:
    page.body.append(convert(formula.astext()))
    raise nodes.SkipNode


def _displayed_math(page: HTML5Translator, formula: nodes.Element) -> None:
    markup = convert(formula.astext(), display="block")
    page.body.append(f'<div style="overflow-x: auto; padding: 0.5em 0">{markup}</div>')
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Write formulas as MathML, which browsers draw without a script."""
    app.add_html_math_renderer("mathml", (_inline_math, None), (_displayed_math, None))
    app.add_lexer("csv", TextLexer)
