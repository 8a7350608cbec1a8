"""What the report says of the finishing steps, which shape the exported table."""

from collections.abc import Iterator

from driftwell.engine.report.model import Block, Items, Paragraph
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.steps.finishing.table import finish


def finishing_section(data: ReportData) -> Iterator[Block]:
    """Yield the finishing steps in their order, with the size of the table that they leave."""
    sentences, warnings = _describe(data)
    if sentences:
        *steps, outcome = sentences
        yield Paragraph(outcome, "lead")
        yield Items(steps, "numbered")
        yield Paragraph(
            "These steps were applied last, and only to the exported table. Every other figure in "
            "this report comes from measured values, before any averaging or filling.",
            "note",
        )
    if warnings:
        yield Items(warnings, "warning")


def finishing_sentences(data: ReportData) -> list[str]:
    """Return the sentences on finishing for the methods paragraph."""
    return _describe(data)[0][:-1]


def _describe(data: ReportData) -> tuple[list[str], list[str]]:
    """Return a sentence on each step followed by one on the outcome, and the warnings."""
    result = data.result
    if not result.recipe.finishing:
        return [], []
    try:
        table = finish(result.aligned, result.intensities, data.kept, result.recipe.finishing)
        steps = table.sentences()
        return [*steps, table.summary()] if steps else [], table.warnings()
    except DriftwellError as error:
        return [], [f"The recipe's finishing steps cannot be applied. {error}"]
