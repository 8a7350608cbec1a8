"""Compare groups of samples before and after correction, on the same features and folds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.analysis.numeric import compute_in_chunks, mask_non_detects
from driftwell.engine.analysis.statistics.chance import (
    PermutationTest,
    auc_interval,
    permutation_test,
)
from driftwell.engine.analysis.statistics.design import MIN_FOR_TESTS, Contrast, Design, groups_in
from driftwell.engine.analysis.statistics.linear_model import (
    Anova,
    fit_linear_models,
    is_confounded,
)
from driftwell.engine.analysis.statistics.models import MIN_FOR_MODELS, Models, fit_models
from driftwell.engine.analysis.statistics.subjects import EACH_INJECTION, overlooked_repeats
from driftwell.engine.analysis.statistics.univariate import Tests, compare_features, testable_design
from driftwell.engine.pipeline.decisions import all_steps
from driftwell.engine.pipeline.recipe import Step, recipe_title
from driftwell.engine.pipeline.result import Result
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.steps import find_method
from driftwell.engine.steps.combat import COVARIATE
from driftwell.engine.steps.status import Outcome
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.confounding import followed_by_groups
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

# Each table is fitted 38 times. Beyond this size the models take a part of it, and say so.
_MOST_CELLS, _LEAST_SAMPLES_KEPT = 6_000_000, 300
_FEW_SUBJECTS = 20
_PROMISING_AUC = 0.6
_MAX_ANOVA_GROUPS = 30


@dataclass(frozen=True, eq=False)
class TableStatistics:
    """The tests and models of one table. `GroupComparison` says why any is None."""

    title: str
    tests: Tests | None
    models: Models | None
    anova: Anova | None
    permutations: PermutationTest | None


@dataclass(frozen=True, eq=False)
class GroupComparison:
    """The statistics of the raw table and then, given a result, of the corrected table.

    Attributes
    ----------
    correction
        The title of the result's recipe, or nothing.
    tested, modelled
        The columns of `study` that the tests have a value for, and that the models use.
    design, anova_design
        The samples of the contrast's two groups, and those of all the column's groups.
    model_design, is_reduced
        The samples that the models use, and whether size cost them samples or features.
    lost_biology
        How the recipe removes the very difference that is sought, or nothing.
    warnings
        Reasons to distrust the figures.
    """

    study: Study
    correction: str
    design: Design
    anova_design: Design
    model_design: Design
    is_reduced: bool
    tested: Ints
    modelled: Ints
    tables: tuple[TableStatistics, ...]
    why_no_tests: str
    why_no_models: str
    why_no_anova: str
    lost_biology: str
    warnings: tuple[str, ...]

    def describe_tests(self) -> str:
        """Say which test was used, and on how many subjects and features."""
        if self.design.contrast.covariates:
            return self._describe(self.design, "Linear models", "Linear models within subjects")
        return self._describe(self.design, "Welch's t-tests", "Paired t-tests")

    def describe_anova(self) -> str:
        """Say how all the groups were tested together, and on how many subjects and features."""
        return self._describe(self.anova_design, "ANOVA", "Repeated-measures ANOVA")

    def _describe(self, whole: Design, unpaired_name: str, paired_name: str) -> str:
        (design, paired), contrast = testable_design(whole), whole.contrast
        kind = paired_name if paired else unpaired_name
        if contrast.covariates:
            kind += f", adjusted for {_covariate_names(contrast)}"
        text = f"{kind}: {design.summary()}, {counted(len(self.tested), 'feature')}."
        if dropped := len(whole.membership) - len(design.membership):
            several = "both groups" if len(whole.names) == 2 else "several groups"
            where = "only one group" if paired else several
            text += f" Left out: {counted(dropped, 'subject')} with samples in {where}."
        sizes = groups_in(self.study, contrast.column)
        if unknown := sum(sizes.get(name, 0) for name in whole.names) - len(whole.places):
            text += f" Left out: {counted(unknown, 'sample')} without a covariate's value."
        return text

    def auc_interval(self, models: Models) -> tuple[float, float]:
        """Return the 95% interval of one table's AUC."""
        return auc_interval(models.auc, self.model_design)

    @property
    def why_no_permutations(self) -> str:
        """Why there is no permutation test to show, or nothing."""
        if self.why_no_models or self.tables[0].permutations:
            return self.why_no_models
        return "Tick Permutation test above. It takes about a hundred times as long as the models."

    def describe_models(self) -> str:
        """Say how many subjects and features the models used."""
        text = f"{self.model_design.summary()}, {counted(len(self.modelled), 'feature')}"
        return f"Only part of this large study: {text}." if self.is_reduced else f"{text}."


def compare_groups(
    study: Study,
    result: Result | None,
    contrast: Contrast,
    task: Task,
    kept: Mask | None = None,
    *,
    permute: bool = False,
) -> GroupComparison:
    """Compare the groups in a study's raw table, and in its result if there is one.

    `kept` picks features of the result, or of the study, such as those that pass the filters.
    `permute` adds the slow permutation test of Q² and the AUC.
    """
    study = result.aligned if result else study
    tables = {"Raw": study.intensities} | ({"Corrected": result.intensities} if result else {})
    run, design = study.run, Design.of(study, contrast)
    tested = np.arange(len(study.features)) if kept is None else np.flatnonzero(kept)
    detected = _well_detected(study, design, tested, task.part(0, 0.05))
    model_design = _subsample_design(design, len(detected))
    modelled = np.sort(detected[: _MOST_CELLS // max(len(model_design.places), 1)])

    no_features = "" if len(tested) else "No feature passes the filters."
    why_no_tests = no_features or _why_untestable(design)
    names = sorted(groups_in(study, contrast.column), key=lambda name: name != contrast.first)
    anova_design = Design.of(study, contrast, names[:_MAX_ANOVA_GROUPS])
    if 2 < len(names) <= _MAX_ANOVA_GROUPS:
        why_no_anova = no_features or _why_untestable(anova_design)
    else:
        why_no_anova = (
            f"This test is for a column with 3 to {_MAX_ANOVA_GROUPS} groups, and "
            f"{quoted(contrast.column)} has {len(names):,}."
        )
    why_no_models = no_features or model_design.why_too_small(
        MIN_FOR_MODELS, "Cross-validation needs"
    )
    if not why_no_models and len(modelled) < 2:
        why_no_models = "The models need two features that are detected in half the samples."

    sides = []
    for (title, table), part in zip(
        tables.items(), task.part(0.05, 1).parts(len(tables)), strict=True
    ):
        tests = models = anova = permutations = None
        quick = part.part(0, 0.02) if permute else part
        if not why_no_tests:
            tests = _test_two_groups(table, run, tested, design, quick.part(0, 0.1))
        if not why_no_anova:
            anova = fit_linear_models(table, run, tested, anova_design, quick.part(0.1, 0.2))
        if not why_no_models:
            samples = _model_input(table, run.rows[model_design.places], modelled)
            models = fit_models(samples, model_design, quick.part(0.2, 1))
            if permute:
                permutations = permutation_test(samples, model_design, models, part.part(0.02, 1))
        sides.append(TableStatistics(title, tests, models, anova, permutations))
    if all(side.tests and np.isnan(side.tests.p).all() for side in sides):
        why_no_tests = (
            f"The tests need a feature that varies, and is detected in {MIN_FOR_TESTS} subjects "
            "of each group."
        )
    confounders = _confounders(run, design)
    lost_biology = _lost_biology(result, contrast, confounders) if result else ""
    return GroupComparison(
        study=study,
        correction=recipe_title(result.recipe) if result else "",
        design=design,
        anova_design=anova_design,
        model_design=model_design,
        is_reduced=model_design is not design or len(modelled) < len(detected),
        tested=tested,
        modelled=modelled,
        tables=tuple(sides),
        why_no_tests=why_no_tests,
        why_no_models=why_no_models,
        why_no_anova=why_no_anova,
        lost_biology=lost_biology,
        warnings=(
            *_warnings(study, design, result, confounders, lost_biology),
            *_chance_warning(sides[-1].models, model_design),
        ),
    )


def _covariate_names(contrast: Contrast) -> str:
    return listed([covariate.title for covariate in contrast.covariates])


def _why_untestable(design: Design) -> str:
    """Say why no feature can be tested under this design, or return ""."""
    design = testable_design(design)[0]
    if problem := design.why_too_small(MIN_FOR_TESTS, "The tests need"):
        return problem
    if design.contrast.covariates and is_confounded(design):
        return (
            f"The groups cannot be told apart from {_covariate_names(design.contrast)}, so no test "
            "can adjust for that. Any difference could be due to either."
        )
    return ""


def _test_two_groups(table: Floats, run: Run, columns: Ints, design: Design, task: Task) -> Tests:
    """Run t-tests, or linear models if there are covariates."""
    if design.contrast.covariates:
        return fit_linear_models(table, run, columns, design, task).as_t_tests()
    return compare_features(table, run, columns, design, task)


def _well_detected(study: Study, design: Design, columns: Ints, task: Task) -> Ints:
    """Return the columns detected in half the samples, strongest first, ignoring the labels."""

    def count_and_mean(chunk: Ints) -> Floats:
        rows = detected_rows(study.intensities, study.run, chunk)[:, design.places]
        return np.array([rowstats.count(rows), rowstats.mean(rows)])

    count, strength = compute_in_chunks(count_and_mean, (2, len(study.features)), study.run, task)
    columns = columns[2 * count[columns] >= len(design.places)]
    strongest_first: Ints = columns[np.argsort(-strength[columns], kind="stable")]
    return strongest_first


def _subsample_design(design: Design, features: int) -> Design:
    """Return the design, or if it is too large a random subset that keeps the smaller group."""
    most = max(_MOST_CELLS // max(features, 1), _LEAST_SAMPLES_KEPT)
    if len(design.places) <= most:
        return design
    order = design.shuffled_subjects()
    kinds = design.membership[order] @ np.array([1, 2])
    turns = order[np.argsort(np.arange(len(order)) - np.searchsorted(kinds, kinds), kind="stable")]
    fitting = np.count_nonzero(np.bincount(design.subjects)[turns].cumsum() <= most)
    return design.take(np.isin(design.subjects, turns[: max(fitting, 3 * MIN_FOR_MODELS)]))


def _model_input(table: Floats, rows: Ints, columns: Ints) -> Floats:
    """Return a table of samples by features, relative to each maximum, with NaN for gaps."""
    values = mask_non_detects(table[np.ix_(rows, columns)])
    # Dividing by the maximum keeps squares from overflowing, and auto-scaling undoes it.
    values /= np.fmax.reduce(values, axis=0)
    return values


def _confounders(run: Run, design: Design) -> list[str]:
    """Return which of batch and run order the two groups are confounded with."""
    labels = dict(zip(design.places.tolist(), map(str, design.in_second), strict=True))
    relabelled = [replace(i, group=labels.get(n, "")) for n, i in enumerate(run.injections)]
    return followed_by_groups(Run.of(relabelled))


def _uses_covariate(step: Step, column: str) -> bool:
    """Return whether a step uses this column as its covariate."""
    return str(step.settings.get(COVARIATE.name, "")).casefold() == column.casefold()


def _lost_biology(result: Result, contrast: Contrast, confounders: list[str]) -> str:
    """Explain how the recipe removes the difference between the groups, or return ""."""
    for step, statuses in zip(result.recipe.steps, result.step_statuses, strict=True):
        method = find_method(step.method)
        levelled, where = method.removes_from_samples(result.study, step.settings), ""
        if by_median := int((statuses["outcome"] == Outcome.BY_MEDIAN).any(axis=1).sum()):
            levelled, where = ("batch",), f" in {counted(by_median, 'feature')}"
        shared = " and ".join(each for each in confounders if each in levelled)
        if shared and not _uses_covariate(step, contrast.column):
            return (
                f"The groups {quoted(contrast.second)} and {quoted(contrast.first)} follow "
                f"{shared}, over which {method.name} levels the samples{where}. That removes real "
                "differences between the groups too, so finding none proves nothing. Use a method "
                "that rests on the QCs alone."
            )
    return ""


def _warnings(
    study: Study, design: Design, result: Result | None, confounders: list[str], lost_biology: str
) -> Iterator[str]:
    """Yield the reasons to distrust the statistics."""
    column = design.contrast.column
    if result and any(_uses_covariate(step, column) for step in all_steps(result.recipe)):
        yield (
            f"{recipe_title(result.recipe)} was given the column {quoted(column)}, so the "
            "corrected table has seen these labels, and its figures are too good."
        )
    if lost_biology:
        yield f"{lost_biology} In the raw table, drift can pass for biology."
    elif confounders:
        yield (
            f"These groups follow {' and '.join(confounders)}, so drift can pass for biology. "
            "Here a good correction may well lower the figures."
        )
    if design.contrast.subject == EACH_INJECTION and (
        repeats := overlooked_repeats(study, column, design.places)
    ):
        yield repeats


def _chance_warning(models: Models | None, design: Design) -> Iterator[str]:
    """Warn if the AUC looks better than chance without being so, or rests on few subjects."""
    if models is None:
        return
    if auc_interval(models.auc, design)[0] <= 0.5 and models.auc >= _PROMISING_AUC:
        yield f"With this few subjects, noise alone can give an AUC of {models.auc:.2f}."
    elif design.membership.sum(axis=0).min() < _FEW_SUBJECTS:
        yield "With so few subjects, Q² and AUC vary widely by chance."
