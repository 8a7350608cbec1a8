"""One feature corrected on its own, by the same code and to the same numbers as a full run."""

from dataclasses import dataclass

from driftwell.engine.arrays import Floats
from driftwell.engine.blocks import detected_rows
from driftwell.engine.correction import Stage, obstacle
from driftwell.engine.methods import METHODS
from driftwell.engine.methods.contract import Fit
from driftwell.engine.quality.metrics import Metrics, measure_rows
from driftwell.engine.recipe import Recipe, Step
from driftwell.engine.rules import Corrected
from driftwell.engine.simulate import Scenario, simulate
from driftwell.engine.study import Study
from driftwell.engine.task import Task


@dataclass(frozen=True, eq=False)
class Preview:
    """A feature around a recipe's last step. Arrays have one row, in the order of `study.run`.

    If the recipe cannot run on the study, the preview is of no correction.
    """

    study: Study
    recipe: Recipe
    feature_id: int
    before: Floats
    fit: Fit
    corrected: Corrected
    raw_metrics: Metrics
    metrics: Metrics


class Previewer:
    """Makes previews, and keeps what a table-wide step prepared. For one thread at a time."""

    def __init__(self) -> None:
        self._key: object = None
        self._stage: Stage | None = None

    def preview(self, study: Study, recipe: Recipe, feature_id: int, task: Task) -> Preview:
        steps = (Step("none"),) if obstacle(study, recipe) else recipe.steps
        column = study.features.column(feature_id)
        columns = slice(column, column + 1)
        stage = self._last_stage(study, steps, task)
        block = stage.block(columns)
        fit, corrected = stage.correct_block(block)
        raw = detected_rows(study.intensities, study.run, columns)
        return Preview(
            study,
            recipe,
            feature_id,
            block.values,
            fit,
            corrected,
            measure_rows(raw, study.run),
            measure_rows(corrected.values, study.run),
        )

    def _last_stage(self, study: Study, steps: tuple[Step, ...], task: Task) -> Stage:
        key = (study.fingerprint, steps)
        if self._stage is None or key != self._key:
            table = study.intensities
            for step in steps[:-1]:
                table, _ = Stage.prepare(step, study, table, task).correct_table(task)
            self._stage, self._key = Stage.prepare(steps[-1], study, table, task), key
        return self._stage


def warm_up(task: Task) -> None:
    """Load or compile every kernel, by running each method on a tiny study."""
    study = simulate(Scenario(features=2, batches=1)).study
    for method in METHODS:
        task.check()
        Previewer().preview(study, Recipe([Step(method)]), 0, task)
