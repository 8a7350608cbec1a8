"""Render a report as HTML, for a browser or in the subset that Qt can lay out in pages."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from driftwell.engine.report.model import WIDTH, Block, Heading, Paragraph, Picture, Report, Table
from driftwell.resources import resource_path

if TYPE_CHECKING:
    from jinja2 import Template


class Piece(NamedTuple):
    """A block with the headings and text that introduce it. Its image source is "picture"."""

    html: str
    picture: Picture | None = None


def web_page(report: Report, images: Sequence[bytes]) -> bytes:
    """Render a self-contained HTML file. `images` holds a PNG for each of the report's pictures."""
    sources = [f"data:image/png;base64,{b64encode(image).decode()}" for image in images]
    return _template("web.html", report).render(sources=sources).encode(errors="replace")


def print_pieces(report: Report) -> Iterator[Piece]:
    """Yield the report's HTML in pieces, each of which should stay together on a page."""
    template = _template("print.html", report)
    yield Piece(template.render(cover=True, title="", blocks=[]))
    for number, section in enumerate(report.sections, 1):
        title, blocks = f"{number}\N{EN SPACE}{section.title}", list[Block]()
        for block, following in pairwise([*section.blocks, None]):
            assert block is not None
            blocks.append(block)
            introduces = isinstance(block, Paragraph) and isinstance(following, Table)
            if not isinstance(block, Heading) and not introduces:
                html = template.render(cover=False, title=title, blocks=blocks)
                yield Piece(html, block if isinstance(block, Picture) else None)
                title, blocks = "", []


def _template(name: str, report: Report) -> "Template":
    """Load a template that escapes all text, with the report as a global variable."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(resource_path("report")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    numbers = {picture: number for number, picture in enumerate(report.pictures, 1)}
    return environment.get_template(
        name, globals={"report": report, "numbers": numbers, "width": WIDTH}
    )
