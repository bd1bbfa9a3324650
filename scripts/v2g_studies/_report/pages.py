"""Filling a template that extends base.html, and putting figures into it."""

import io
import warnings
from typing import Any

import jinja2
import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from v2g_gym._storage import PathLike, write_text
from v2g_studies._text import number, span


def write_page(template: str, path: PathLike, **content: Any) -> None:
    """All text in `content` stays text. The template may also call `number` and `span`."""
    jinja = jinja2.Environment(
        loader=jinja2.PackageLoader("v2g_studies._report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    write_text(path, jinja.get_template(template).render(number=number, span=span, **content))


def inline(figure: Figure) -> Markup:
    """The figure as an `<svg>` element. The browser sets its text, so any script shows."""
    text, nothing = io.StringIO(), dict.fromkeys(["Creator", "Date", "Format", "Type"])
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "v2g-gym"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(text, format="svg", metadata=nothing)
    return Markup("<svg" + text.getvalue().partition("<svg")[2])
