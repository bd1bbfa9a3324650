"""How a study's outcome reads: as text in a terminal, and as tables in a notebook."""

import html
import io
import logging
import re
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from v2g_gym._errors import printable

Progress = Callable[[float], object] | None
"""A function that is told what share of the work is done, from 0 to 1, or None for no reports."""

note = logging.getLogger("v2g_studies").warning
"""Log something that the user should know. The command prints it with "Note:" in front."""

# Tables are laid out for a console this wide, so that no cell is ever wrapped or cut short.
_CONSOLE_WIDTH = 1000


class Table(NamedTuple):
    """A table of text. The first column holds names, and the others hold numbers."""

    title: str
    headers: list[str]
    rows: list[list[str]]

    def __str__(self) -> str:
        """Return the title and the table as plain text, with the columns lined up."""
        table = RichTable(
            box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True
        )
        name_header, *number_headers = [_text_cell(header) for header in self.headers]
        table.add_column(name_header, justify="left", no_wrap=True)
        for header in number_headers:
            table.add_column(header, justify="right", no_wrap=True)
        for row in self.rows:
            table.add_row(*(_text_cell(cell) for cell in row))
        text = io.StringIO()
        console = Console(file=text, width=_CONSOLE_WIDTH, color_system=None, force_jupyter=False)
        console.print(table)
        return f"{self.title}\n{text.getvalue().rstrip()}"

    def markdown(self) -> str:
        """Return the title and the table as Markdown, with the numbers aligned to the right."""
        alignments = ["---"] + ["--:"] * (len(self.headers) - 1)
        lines = [f"{markdown_text(self.title)}:", ""]
        lines += [_markdown_row(row) for row in (self.headers, alignments, *self.rows)]
        return "\n".join(lines)

    def html(self) -> str:
        """Return the table as an HTML element, with the title as its caption."""
        head = _html_row("th", self.headers)
        body = "".join(_html_row("td", row) for row in self.rows)
        return f"<table><caption>{html.escape(self.title)}</caption>{head}{body}</table>"


def _text_cell(text: str) -> Text:
    """Return a cell of a plain-text table, spelled as standard output will write it.

    If the output's encoding lacks a character such as "κ", the command writes "kappa" for it.
    That has to happen before the cells are measured, or the columns would not line up.
    """
    text = printable(text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    error_handler = getattr(sys.stdout, "errors", None) or "strict"
    try:
        return Text(text.encode(encoding, error_handler).decode(encoding))
    except UnicodeError:  # Standard output has no stand-ins, so the text may be meant for a file.
        return Text(text)


def _markdown_row(cells: list[str]) -> str:
    """Return one line of a Markdown table."""
    return "| " + " | ".join(markdown_text(cell) for cell in cells) + " |"


def _html_row(tag: str, cells: list[str]) -> str:
    """Return one row of an HTML table. `tag` is "th" for headers and "td" for other cells."""
    elements = [f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells]
    return f"<tr>{''.join(elements)}</tr>"


class Shown(ABC):
    """The base of what studies return. It prints as text, and shows as HTML in a notebook."""

    @abstractmethod
    def _blocks(self) -> Sequence[str | Table]:
        """Return the paragraphs and tables to show, in order."""

    def __repr__(self) -> str:
        """Return the paragraphs and tables as plain text, with an empty line between them."""
        return printable("\n\n".join(str(block) for block in self._blocks()))

    def _repr_html_(self) -> str:
        """Return the paragraphs and tables as HTML. Jupyter calls this to display the object."""
        elements = []
        for block in self._blocks():
            if isinstance(block, str):
                lines = html.escape(block).splitlines()
                elements.append(f"<p>{'<br>'.join(lines)}</p>")
            else:
                elements.append(block.html())
        return "".join(elements)


def number(value: float | None, digits: int = 0, *, sign: bool = False) -> str:
    """Write a number with `digits` decimals and commas between thousands, or "-" for None.

    With `sign`, a number that is not negative gets a plus in front.
    """
    if value is None:
        return "-"
    rounded = round(value, digits) + 0  # Adding zero turns -0.0 into 0.0.
    sign_format = "+" if sign else ""
    return f"{rounded:{sign_format},.{digits}f}"


def span(interval: Sequence[float] | None, digits: int = 0) -> str:
    """Write an interval as in "95 to 145", with `digits` decimals, or "-" for None."""
    if interval is None:
        return "-"
    return " to ".join(number(end, digits) for end in interval)


def joined(names: Sequence[str]) -> str:
    """Write one or more names as a list in a sentence, as in "a, b and c"."""
    *others, last = names
    if not others:
        return last
    return f"{', '.join(others)} and {last}"


def markdown_text(text: str) -> str:
    """Return the text on one line, with a backslash before each character special to Markdown."""
    one_line = printable(text).replace("\n", " ")
    return re.sub(r"[\\|*_`<\[&]", r"\\\g<0>", one_line)
