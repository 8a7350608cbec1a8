"""ComBat, parametric: Johnson et al., Biostatistics 2007, 8:118."""

from collections.abc import Sequence

import numpy as np

from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.steps.batch_levels import (
    corrected_level,
    expand_to_injections,
    single_batch_fit,
)
from driftwell.engine.steps.combat.design import Design, has_sparse_levels, is_confounded
from driftwell.engine.steps.combat.model import Model, estimate
from driftwell.engine.steps.contract import Block, Fit, Group, Method, Scope, Table
from driftwell.engine.steps.qc_curves import detected_qcs
from driftwell.engine.steps.settings import SampleColumn, Settings
from driftwell.engine.steps.status import Outcome, Reason
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study

COVARIATE = SampleColumn(
    name="covariate",
    label="Keep differences in",
    help="A column of categories, such as the group, whose differences are not batch effects.",
)


class Combat(Method):
    """Adjusts each batch's mean and variance on the log scale, with empirical Bayes shrinkage."""

    id = "combat"
    name = "ComBat"
    group = Group.WITHOUT_QCS
    summary = "Gives the batches a common mean and spread."
    when = "Use it for batch steps in a randomised study without QCs."
    caution = "It leaves drift in, and removes real differences between batches."
    citation = "Johnson et al., Biostatistics 2007, 8:118"
    scope = Scope.TABLE
    settings = (COVARIATE,)
    min_qcs = 0
    uses_run_order = False
    complexity = 4
    prepare_time_share = 0.4

    def removes_from_samples(self, study: Study, settings: Settings) -> Sequence[str]:
        return ("batch",)

    def why_not_applicable(self, study: Study, settings: Settings) -> str:
        covariate = COVARIATE.of(settings)
        if not covariate:
            return ""
        if study.sample_column(covariate) is None:
            known = listed([quoted(heading) for heading in study.sample_columns], most=8)
            return f"There is no sample column {quoted(covariate)}. The study has {known}."
        if is_confounded(study, covariate):
            return (
                f"The covariate {quoted(covariate)} is confounded with batch: some batches share "
                f"none of its values with the rest, so {self.name} cannot tell the two apart."
            )
        return ""

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        covariate = COVARIATE.of(settings)
        design, warnings = Design.of(study, covariate), []
        if np.count_nonzero(design.sizes) < 2:
            return (f"The study has one batch, so {self.name} has nothing to adjust.",)
        if study.run.of_type(InjectionType.REFERENCE).any():
            warnings.append(
                "It learns from the references too, so the reference RSD is no longer a fully "
                "independent check."
            )
        if design.means_only:
            warnings.append("A batch has one injection, so only means are adjusted, not spreads.")
        if covariate and has_sparse_levels(study, covariate):
            warnings.append(
                f"Each value of {quoted(covariate)} counts as a category, and most occur only "
                "once. Choose a column of groups."
            )
        return warnings

    def prepare(self, table: Table, settings: Settings, task: Task) -> Model:
        return estimate(table, Design.of(table.study, COVARIATE.of(settings)), task)

    def fit(self, block: Block, settings: Settings) -> Fit:
        model, run, rows = block.prepared, block.run, block.columns
        assert isinstance(model, Model)
        design = model.design
        if np.count_nonzero(design.sizes) < 2:
            return single_batch_fit(block)
        shift, spread = (
            expand_to_injections(model.shifts[rows], run),
            expand_to_injections(model.spreads[rows], run),
        )
        residuals = np.log2(block.values) - model.expected[rows].take(design.levels, axis=1) - shift
        # Rescaling about the samples' mean would distort blanks and dilutions, so they only shift.
        rescaled = np.where(design.fitted & ~np.isnan(residuals), residuals * (1 - 1 / spread), 0.0)
        level = corrected_level(block, block.values / np.exp2(shift + rescaled))
        reasons = model.reasons[rows]
        return Fit(
            level[:, None] * np.exp2(shift),
            level,
            used_qcs=detected_qcs(block),
            clamp_to_qc_range=False,
            injection_factor=np.exp2(rescaled),
            outcomes=np.where(reasons == Reason.ONLY_BATCH, Outcome.KEPT, Outcome.FITTED),
            reasons=reasons,
        )
