"""The report's sections on the analyst's own decisions, and for signing it off."""

from collections.abc import Iterator

from driftwell.engine.pipeline.decisions import IGNORED_QC_NOTE, decided_columns, decision_words
from driftwell.engine.pipeline.recipe import Action, Decision
from driftwell.engine.report.model import Block, Column, Paragraph, Table
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime.arrays import Ints
from driftwell.engine.runtime.text import counted, listed

_MOST_NAMED = 8
_ROLES = ("Processed by", "Checked by", "Approved by")


def decisions_section(data: ReportData) -> Iterator[Block]:
    """Yield a row for each decision on single features."""
    features, rows = data.result.aligned.features, []
    for each in data.result.recipe.decisions:
        if len(columns := decided_columns(each, features)):
            names = listed([features.distinct_names[n] for n in columns], _MOST_NAMED)
            what = _what_was_decided(data, each, columns)
            rows.append((what, names, f"{len(columns):,}", each.reason or "None given"))
    if not rows:
        yield Paragraph("No feature was kept, dropped or corrected differently by a decision.")
        return
    yield Paragraph(
        "The analyst made these exceptions to the recipe and its limits. The feature figures that "
        "go with the exported table give every feature's decision."
    )
    headings = Column("Decision", 2.2), Column("Features", 3), Column("Count", 0.7, True)
    yield Table([*headings, Column("Reason", 2.4)], rows)
    if any(each.qc for each in data.result.recipe.decisions):
        yield Paragraph(IGNORED_QC_NOTE, "note")


def _what_was_decided(data: ReportData, decision: Decision, columns: Ints) -> str:
    """Describe a decision, and say if it overrules a limit."""
    words = decision_words(decision, with_settings=True)
    if decision.qc:
        return f"QC {words}"
    if decision.action is Action.KEEP and (failing := int(data.screening.fails_any[columns].sum())):
        words += f", although {failing:,} {'fails' if failing == 1 else 'fail'} a limit"
    return words[0].upper() + words[1:]


def sign_off_section(data: ReportData) -> Iterator[Block]:
    """Yield what a signature stands for, and the lines to sign on."""
    text = (
        f"The signatures below confirm that this report describes how the result “{data.name}” was "
        f"made, with {counted(int(data.kept.sum()), 'feature')} delivered, and that its warnings "
        "have been read."
    )
    if count := int(data.doubts.is_open.sum()):
        text += f" It leaves {counted(count, 'delivered feature')} in doubt, without a decision."
    yield Paragraph(text)
    columns = Column("", 1.1), Column("Name", 2), Column("Date", 1.2), Column("Signature", 2.4)
    yield Table(columns, [(role, "", "", "") for role in _ROLES], "signatures")
