"""The report's section on the study's design, and on what the correction did to the samples."""

from collections.abc import Iterator

import numpy as np

from driftwell.engine.analysis.quality.samples import sample_figures
from driftwell.engine.figures.quality.views import quality_view
from driftwell.engine.pipeline.concerns import CONCERNS, Concern
from driftwell.engine.report.model import Block, Column, Heading, Paragraph, Picture, Table
from driftwell.engine.report.report_data import ReportData
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.study.design_questions import describe_materials, stated_design
from driftwell.engine.study.injection import InjectionType

_MOST_NAMED = 6


def samples_section(data: ReportData) -> Iterator[Block]:
    """Yield the stated design, the figures of the samples, and the features that need a look."""
    study = data.result.aligned
    if not study.run.of_type(InjectionType.SAMPLE).any():
        return
    answers = [*stated_design(study), ("Which materials were repeated?", describe_materials(study))]
    yield Table([Column("The study's design"), Column("Answer")], answers)
    if data.is_corrected and (figures := sample_figures(data.result)):
        yield Paragraph(
            "QCs can look good while the samples do not, so the result is also judged on the "
            "samples. Arrows lead from the raw figure to the corrected one."
        )
        rows = [(each.title, each.text, each.meaning) for each in figures.values()]
        yield Table([Column("Figure", 1.1), Column("Result", 1.1), Column("Meaning", 4)], rows)
        # The result holds the numbers that this view draws, so there is nothing to wait for.
        shown = quality_view(data.before_after, "batch-effect", Task())
        if shown.figure:
            yield Picture(shown.figure, shown.figure.title, shown.caption, 220)
    if concerns := list(_concern_rows(data)):
        yield Heading("Features that need a look")
        columns = Column("Status"), Column("Finding", 3), Column("What to do", 2.6)
        yield Table([*columns, Column("Kept", 0.6, True)], concerns)


def _concern_rows(data: ReportData) -> Iterator[tuple[str, ...]]:
    """Yield a row for each concern that some feature has."""
    for concern in Concern:
        if columns := np.flatnonzero(data.result.concerns & int(concern)).tolist():
            word, sentence, remedy = CONCERNS[concern]
            names = listed(list(map(data.feature_title, columns)), _MOST_NAMED)
            finding = f"{counted(len(columns), 'feature')} {sentence}: {names}."
            yield word.capitalize(), finding, remedy, f"{data.kept[columns].sum():,}"
