"""Turn equations into MathML as the book is built, so that a browser needs no script to show them.

The converter is that of docutils. It knows less LaTeX than Jupyter does, so a few common forms are first
rewritten as ones that it knows. An equation that it still cannot convert is a warning.
"""

import re

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

ACCENTED = r"\\(?:(?:wide)?(?:hat|tilde)|bar|dot|vec|overline|underline)\s*(?:\{[^{}]*\}|\\[a-zA-Z]+|\w)"
REWRITTEN = {
    rf"({ACCENTED})(?=[_^])": r"{\1{}}",  # Its index would be set below it, and not beside it.
    r"\\\\\[[\d.]+[a-z]{2}\]": r"\\\\",  # Extra space between rows would be shown as text.
    r"\\([bB]igg?)\s*(?=[(\[]|\\\{)": r"\\\1l",
    r"\\([bB]igg?)\s*(?=[)\]]|\\\})": r"\\\1r",
    r"(\\[dt]?frac)\s*(\d)(\d?)": r"\1{\2}\3 ",  # LaTeX takes one digit as an argument, and not a number.
    r"([_^])(\d)": r"\1{\2}",
    r"\\operatorname\*": r"\\operatorname",
    r"\\tag\{([^}]*)\}": r"\\qquad\\text{(\1)}",
    r"\{,\}": ",",
}
# A minus after a comma or an inequality is a sign, which docutils would space like a subtraction.
MINUS_SIGN = re.compile(r"(<mo>(?:[,≤≥]|&[lg]t;)</mo>\s*(?:<mspace[^>]*>\s*)*)<mo>(?=\N{MINUS SIGN})")


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_equation, None), (write_equation, None))


def write_equation(page: HTML5Translator, equation: nodes.math | nodes.math_block) -> None:
    displayed = isinstance(equation, nodes.math_block)
    try:
        mathml = as_mathml(equation.astext(), displayed)
    # On some malformed equations the converter fails with an error of Python's, and not with its own.
    except (MathError, AttributeError, IndexError, TypeError) as error:
        message = "cannot show the equation %r: %s"
        logging.getLogger(__name__).warning(message, equation.astext(), error, location=equation)
        mathml = page.encode(equation.astext())
    tag = "div" if displayed else "span"
    page.body.append(f"{page.starttag(equation, tag, '', CLASS='math')}{mathml}</{tag}>")
    raise nodes.SkipNode


def as_mathml(latex: str, displayed: bool) -> str:
    for form, known in REWRITTEN.items():
        latex = re.sub(form, known, latex)
    mathml = tex2mathml(latex.strip(), as_block=displayed)
    if command := re.search(r"\\\w+", mathml):
        raise MathError(f"{command[0]} would be shown as it is typed")
    return MINUS_SIGN.sub(r'\1<mo form="prefix">', mathml)
