"""How a study's outcome reads: as text in a terminal, and as tables in a notebook."""

import html
import io
import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from v2g_gym._errors import printable

Progress = Callable[[float], object] | None

note = logging.getLogger("v2g_studies").warning


class Table(NamedTuple):
    """The first column is names and the others numbers."""

    title: str
    headers: list[str]
    rows: list[list[str]]

    def __str__(self) -> str:
        """No cell is ever cut short."""
        table = RichTable(
            box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True
        )
        for place, header in enumerate(self.headers):
            table.add_column(Text(header), justify="right" if place else "left", no_wrap=True)
        for row in self.rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        text = io.StringIO()
        Console(file=text, width=1000, color_system=None, force_jupyter=False).print(table)
        return f"{self.title}\n{text.getvalue().rstrip()}"

    def markdown(self) -> str:
        lines = [list(map(markdown_text, row)) for row in (self.headers, *self.rows)]
        lines.insert(1, ["---", *["--:"] * len(self.headers[1:])])
        return "\n".join(
            [f"{markdown_text(self.title)}:", "", *(f"| {' | '.join(row)} |" for row in lines)]
        )

    def html(self) -> str:
        lines = [("th", self.headers), *(("td", row) for row in self.rows)]
        cells = ("".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in row) for tag, row in lines)
        rows = "".join(f"<tr>{row}</tr>" for row in cells)
        return f"<table><caption>{html.escape(self.title)}</caption>{rows}</table>"


class Shown(ABC):
    """An outcome that is a series of paragraphs and tables."""

    @abstractmethod
    def _blocks(self) -> Sequence[str | Table]: ...

    def __repr__(self) -> str:
        return printable("\n\n".join(map(str, self._blocks())))

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{'<br>'.join(html.escape(block).splitlines())}</p>"
            if isinstance(block, str)
            else block.html()
            for block in self._blocks()
        )


def number(value: float | None, digits: int = 0, *, sign: bool = False) -> str:
    if value is None:
        return "-"
    return f"{round(value, digits) + 0:{'+' if sign else ''},.{digits}f}"


def markdown_text(text: str) -> str:
    return re.sub(r"[\\|*_`<\[&]", r"\\\g<0>", printable(text).replace("\n", " "))


def joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def span(interval: Sequence[float] | None, digits: int = 0) -> str:
    return "-" if interval is None else " to ".join(number(end, digits) for end in interval)
