"""Writing an HTML page from a template, and putting matplotlib's figures into it."""

import io
import warnings
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from v2g_gym._storage import PathLike, write_text
from v2g_studies._text import number, span

# Text stays text, and the SVG's ids are the same each time that a figure is saved.
_SVG_SETTINGS: dict[Any, str] = {"svg.fonttype": "none", "svg.hashsalt": "v2g-gym"}
_NO_METADATA = {"Creator": None, "Date": None, "Format": None, "Type": None}


def write_page(template: str, path: PathLike, **content: Any) -> None:
    """Fill the `template` of this folder with `content`, and write the page to `path`.

    All text in `content` is escaped, so a user's names cannot add markup. The template may call
    `number` and `span` to format a number and an interval.
    """
    jinja = jinja2.Environment(
        loader=jinja2.PackageLoader("v2g_studies._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    page = jinja.get_template(template).render(number=number, span=span, **content)
    write_text(path, page)


def inline_svg(figure: Figure) -> Markup:
    """Return the figure as an `<svg>` element that can stand inside a page.

    The browser draws the text with its own fonts, so letters that matplotlib's font lacks show too.
    """
    file = io.StringIO()
    with matplotlib.rc_context(_SVG_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format="svg", metadata=_NO_METADATA)
    document = file.getvalue()
    return Markup(document[document.index("<svg") :])  # This leaves out the XML header.
