"""What the user chooses in the export dialog, its presets, and the export that they lead to."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.pipeline.result import Result
from driftwell.engine.project.model import Project
from driftwell.engine.runtime.text import counted
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.steps.finishing import AVERAGE, BY_NAME, REPEATS, parse_finishing
from driftwell.engine.steps.finishing.averaging import find_specimens, likely_repeats_column
from driftwell.engine.steps.settings import Settings
from driftwell.engine.study.materials import MATERIAL_COLUMN
from driftwell.engine.study.model import Study
from driftwell.engine.writing.layouts import ExportLayout

#: The filter that leaves out the features that would be mostly filled in.
DETECTION_FILTER = FILTERS["sample-detection"].limit

#: The layout and the finishing for each purpose.
PRESETS: dict[str, tuple[ExportLayout, Settings]] = {
    "The whole corrected table": (ExportLayout.PLAIN, {}),
    "Ready for statistics": (
        ExportLayout.PLAIN,
        {"injections": "samples", "average": True, "impute": "half-minimum", "transform": "log2"},
    ),
    "For MetaboAnalyst": (ExportLayout.METABOANALYST, {"injections": "samples-and-qcs"}),
    "To deposit, as mzTab-M": (ExportLayout.MZTAB, {"injections": "included"}),
    "To deposit in MetaboLights": (ExportLayout.MAF, {"injections": "included"}),
}


@dataclass(frozen=True)
class ExportChoices:
    """The choices for one export. Only `finishing` and the filter are saved in the recipe.

    Attributes
    ----------
    together
        Whether all of the project's tables are joined, or only the shown one is exported.
    batch
        The label of the only batch to export, or None for all.
    adds_detection_filter
        Whether to switch `DETECTION_FILTER` on.
    """

    finishing: Settings = field(default_factory=dict)
    layout: ExportLayout = ExportLayout.PLAIN
    together: bool = False
    batch: str | None = None
    polarity: str = ""
    adds_detection_filter: bool = False

    @property
    def batches(self) -> list[str]:
        return [] if self.batch is None else [self.batch]

    def with_finishing(self, changed: Mapping[str, object]) -> "ExportChoices":
        """Change some finishing settings."""
        return replace(self, finishing=parse_finishing({**self.finishing, **changed}))

    def with_preset(self, title: str, study: Study) -> "ExportChoices":
        """Take a preset's layout and finishing. It averages only if the study seems to repeat."""
        layout, finishing = PRESETS[title]
        choices = replace(self, layout=layout, finishing=parse_finishing(finishing))
        if AVERAGE.name not in finishing:
            return choices
        column = self.finishing.get(REPEATS.name, "")
        has_repeats = bool(column or likely_repeats_column(study))
        return choices.with_finishing({AVERAGE.name: has_repeats, REPEATS.name: column})

    def preset(self, study: Study) -> str:
        """Return the title of the preset that these choices amount to, or ""."""
        return next((title for title in PRESETS if self.with_preset(title, study) == self), "")

    def repeats_column(self, study: Study) -> str:
        """Return the column by which the user or the study says to average, or ""."""
        stated = likely_repeats_column(study) == MATERIAL_COLUMN
        return str(self.finishing.get(REPEATS.name, MATERIAL_COLUMN if stated else ""))

    def lacks_repeats_column(self, study: Study) -> bool:
        """Whether averaging is asked for, but it is still open which samples are repeats."""
        return AVERAGE.name in self.finishing and not self.repeats_column(study)

    def recipes(self, project: Project) -> list[Recipe]:
        """Return the recipe of each table, with these choices in those that are exported."""
        added = {DETECTION_FILTER.name: DETECTION_FILTER.default}
        return [
            replace(
                table.recipe,
                finishing=self.finishing,
                filters={**(added if self.adds_detection_filter else {}), **table.recipe.filters},
            )
            if self.together or table is project.shown
            else table.recipe
            for table in project.tables
        ]

    def results(self, project: Project) -> dict[str, Result]:
        """Return the results to export by their tables' names, with these choices in them."""
        return {
            table.name: replace(table, recipe=recipe).exportable_result().result
            for table, recipe in zip(project.tables, self.recipes(project), strict=True)
            if self.together or table is project.shown
        }


def repeats_question(study: Study) -> tuple[str, str]:
    """Return the column that seems to name the specimens, and the question that confirms it."""
    column = likely_repeats_column(study)
    if not column:
        return "", "Which samples are repeats of one specimen? Choose the column that they share."
    sizes = [len(rows) for _, rows in find_specimens(study, column) if len(rows) > 1]
    noun = "name" if column == BY_NAME else column
    each = f"{min(sizes)} to {max(sizes)}" if len(set(sizes)) > 1 else f"{sizes[0]}"
    return column, (
        f"{counted(len(sizes), noun)} {'have' if len(sizes) > 1 else 'has'} {each} samples each. "
        f"Are the samples that share a {noun} repeats of one specimen? Different animals or "
        "people, or visits on different days, are not."
    )
