"""Deciding what an export holds, and arranging its table. The dialog previews the same plan."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.analysis.screening import Screening
from driftwell.engine.pipeline.decisions import decision_sentences
from driftwell.engine.pipeline.recipe import describe_step
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.finishing import TRANSFORM
from driftwell.engine.steps.finishing.table import FinishedTable, finish
from driftwell.engine.steps.settings import Settings
from driftwell.engine.study.model import Study
from driftwell.engine.writing.export_tables import features_sheet, plain_sheet
from driftwell.engine.writing.joined_tables import join_tables
from driftwell.engine.writing.layouts import ExportLayout
from driftwell.engine.writing.maf import maf_sheet
from driftwell.engine.writing.metaboanalyst import (
    acceptable_rows,
    class_labels,
    metaboanalyst_sheet,
)
from driftwell.engine.writing.mztab import mztab_sheet, stated_polarity
from driftwell.engine.writing.mztab_source import is_mztab, with_corrected_molecules
from driftwell.engine.writing.sheets import Sheet
from driftwell.engine.writing.source_layout import source_sheet, why_no_source_layout

#: Maps the name of a table to its result and the outcome of its filters.
FilteredResults = Mapping[str, tuple[Result, Screening]]


@dataclass(frozen=True, eq=False)
class ExportPlan:
    """The results to export, finished for a layout.

    Attributes
    ----------
    finishing
        The finishing settings that are not at their defaults.
    layout_warnings
        What the layout's own rules changed, or still need.
    labels
        For MetaboAnalyst, the label of each row.
    polarity
        For mzTab-M, the ion mode, or "" if it is unknown.
    """

    results: FilteredResults
    layout: ExportLayout
    finishing: Settings
    finished: FinishedTable
    layout_warnings: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    polarity: str = ""

    def warnings(self) -> list[str]:
        """List what the user should know before using the export."""
        return [*self.finished.warnings(), *self.layout_warnings]

    def values(self, task: Task, first_rows: int | None = None) -> Floats:
        """Return the finished values, in which the filled cells are masked to mark them."""
        values = self.finished.values(task, first_rows)
        if not self.finished.fills_gaps:
            return values
        return np.ma.MaskedArray(values, self.finished.filled[:first_rows])

    def table_sheet(
        self, study: Study, values: Floats, kept: Mask, title: str, for_workbook: bool
    ) -> Sheet:
        """Arrange the finished table, or its first rows, in the layout."""
        if self.layout is ExportLayout.SOURCE:
            sheet = source_sheet(study, values, kept, for_workbook)
            if is_mztab(study):
                sheet = with_corrected_molecules(sheet, self.finished.log_base)
            taken = sheet.name.casefold() in ("features", "samples", "record")
            return replace(sheet, name="Corrected") if taken else sheet
        if self.layout is ExportLayout.METABOANALYST:
            return metaboanalyst_sheet(study, values, kept, list(self.labels[: len(values)]))
        if self.layout is ExportLayout.MZTAB:
            unit = f"{self.finishing.get(TRANSFORM.name, '')} corrected abundance".strip()
            return mztab_sheet(
                study,
                values,
                kept,
                title=title,
                unit=unit,
                ion_mode=self.polarity,
                processing=self._processing(),
            )
        arrange = {
            ExportLayout.PLAIN: plain_sheet,
            ExportLayout.FEATURES: features_sheet,
            ExportLayout.MAF: maf_sheet,
        }
        return arrange[self.layout]("Corrected", study, values, kept)

    def _processing(self) -> list[str]:
        """List the inputs, steps, filters and finishing, a line for each."""
        lines = []
        for table, (result, screening) in self.results.items():
            own = [f"Input: {s.name} (SHA-256 {s.sha256})" for s in result.study.sources]
            own += [f"Step: {describe_step(step)}" for step in result.recipe.steps]
            decided = decision_sentences(result.recipe, result.aligned.features)
            own += [f"Decision: {sentence}" for sentence in decided]
            own += [f"Filter: {sentence}" for sentence in screening.sentences()]
            lines += [f"{table}: {line}" if len(self.results) > 1 else line for line in own]
        return lines + [f"Finishing: {sentence}" for sentence in self.finished.sentences()]


def plan_export(
    results: FilteredResults,
    layout: ExportLayout,
    batches: Collection[str] = (),
    polarity: str = "",
) -> ExportPlan:
    """Join the results if there are several, and finish them as the first one's recipe says.

    If `batches` names any, the export has only those. `polarity` states the ion mode for mzTab-M.
    """
    tables = {name: (r.aligned, r.intensities, ~s.removed) for name, (r, s) in results.items()}
    (study, values, passing), *others = tables.values()
    finishing, parts = next(iter(results.values()))[0].recipe.finishing, []
    if others:
        every = {name: (s, v, np.ones_like(kept)) for name, (s, v, kept) in tables.items()}
        study = join_tables(every)
        values, passing = study.intensities, np.concatenate([k for _, _, k in tables.values()])
        owners = np.repeat(np.arange(len(tables)), [len(k) for _, _, k in tables.values()])
        parts = [owners == n for n in range(len(tables))]
    finished = finish(study, values, passing, finishing, batches, parts)
    plan = ExportPlan(results, layout, finishing, finished)
    if layout is ExportLayout.SOURCE:
        if problem := why_no_source_layout(study):
            raise DriftwellError(problem)
        if finished.study is not study:
            raise DriftwellError(
                "The source's layout has a place for every injection, so none can be left out or "
                "averaged. Keep all injections, or choose another layout."
            )
    elif layout is ExportLayout.METABOANALYST:
        return _for_metaboanalyst(plan)
    elif layout is ExportLayout.MZTAB:
        plan = replace(plan, polarity=polarity or stated_polarity(study))
        if not plan.polarity:
            unknown = "mzTab-M needs the ion mode, which your files do not state. Choose it."
            return replace(plan, layout_warnings=(unknown,))
    return plan


def _for_metaboanalyst(plan: ExportPlan) -> ExportPlan:
    """Leave out the injections that MetaboAnalyst would refuse, and label the others."""
    finished = plan.finished
    rows, warnings = acceptable_rows(finished.study)
    labels = [label for label, ok in zip(class_labels(finished.study), rows, strict=True) if ok]
    if not rows.any():
        raise DriftwellError(f"Nothing is left to export. {' '.join(warnings)}")
    finished = finished.with_rows(rows)
    return replace(plan, finished=finished, layout_warnings=tuple(warnings), labels=tuple(labels))
