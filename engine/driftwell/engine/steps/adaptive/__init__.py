"""The adaptive method: a state-space drift curve per feature, then error that features share."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from driftwell.engine.charts.factors import factor_figure
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import batch_title, listed, percent, quoted
from driftwell.engine.steps.adaptive.plan import (
    LEAST_SAMPLES_IN_BATCH,
    QCS_FOR_SECOND_STAGE,
    SAMPLES_FOR_SECOND_STAGE,
    Plan,
)
from driftwell.engine.steps.batch_levels import expand_to_injections
from driftwell.engine.steps.contract import (
    Block,
    DiagnosticFigure,
    Fit,
    Group,
    Method,
    Scope,
    Table,
)
from driftwell.engine.steps.qc_curves import detected_qcs
from driftwell.engine.steps.settings import Choice, SampleColumn, Settings, Switch
from driftwell.engine.steps.status import Outcome
from driftwell.engine.study.confounding import followed_by_groups
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.materials import Material
from driftwell.engine.study.model import Study

if TYPE_CHECKING:  # It imports the kernels, which waits until they are needed.
    from driftwell.engine.steps.adaptive.model import Model

_SDS_IN_BAND = 1.96
# The largest share of an unnamed effect that the second stage may lose or leak at each strength.
_EFFECT_LIMITS = {"careful": 0.03, "strong": 0.25}

RANDOMISED = Switch(
    name="randomised",
    label="Samples were randomised",
    help="The same as answering yes to both questions on the study's design.",
    default=False,
    advanced=True,
)
SECOND_STAGE = Switch(
    name="second_stage",
    label="Remove shared error",
    help="Also remove error that moves many features of one injection at once, as its volume does.",
    default=True,
    advanced=True,
)
STRENGTH = Choice(
    name="strength",
    label="Strength of its removal",
    help="Strong removes more noise from small tables, but up to a quarter of an unnamed effect.",
    default="careful",
    options={"careful": "Careful (keeps 95% of an effect)", "strong": "Strong (may keep only 75%)"},
    advanced=True,
)
PROTECT = SampleColumn(
    name="protect",
    label="Biology to protect",
    help="Clear effects of this column, and of the study's biology columns, are kept whole.",
    default="group",
    several=True,
    advanced=True,
)
BRIDGES = Choice(
    name="bridges",
    label="Link batches by",
    help="A material that links batches is no longer an independent check of the result.",
    default="auto",
    options={
        "auto": "Repeats; references if needed",
        "all": "Repeats and references",
        "none": "QCs alone",
    },
    advanced=True,
)


def plan_for(study: Study, settings: Settings) -> Plan:
    """Combine the settings with the user's answers about the study's design."""
    design, randomised = study.design, RANDOMISED.of(settings)
    named = [*PROTECT.of(settings).split(","), *(design.biology or ())]
    return Plan(
        study,
        random_batches=randomised or bool(design.random_batches),
        random_order=randomised or bool(design.random_order),
        second_stage=SECOND_STAGE.of(settings),
        effect_limit=_EFFECT_LIMITS[STRENGTH.of(settings)],
        protected=tuple(dict.fromkeys(name.casefold() for name in named if name)),
        bridging=BRIDGES.of(settings),
    )


class Adaptive(Method):
    id = "adaptive"
    name = "Adaptive"
    revision = 2
    group = Group.RECOMMENDED
    summary = "Finds each feature's drift from the QCs, then removes error that features share."
    when = "Use it first: it has nothing to tune, and copes with few QCs and with gaps."
    caution = "It learns from the samples as well as the QCs, so a new batch changes old numbers."
    scope = Scope.TABLE
    settings = (RANDOMISED, SECOND_STAGE, STRENGTH, PROTECT, BRIDGES)
    min_qcs = 1
    complexity = 4
    prepare_time_share = 0.5
    links_pools = True
    takes_screened_qcs = True

    def materials_used(self, study: Study, settings: Settings) -> Sequence[Material]:
        bridges = plan_for(study, settings).bridges
        return [
            each for each in study.materials if each.type is InjectionType.QC or each in bridges
        ]

    def removes_from_samples(self, study: Study, settings: Settings) -> Sequence[str]:
        plan = plan_for(study, settings)
        assumed = {"batch": plan.random_batches, "run order": plan.random_order}
        return [name for name, is_random in assumed.items() if is_random]

    def describe(self, study: Study, settings: Settings) -> str:
        plan = plan_for(study, settings)
        sources = {
            "the pooled QCs": study.run.qcs.any(),
            "the randomised samples": plan.random_order,
        }
        drift = listed([name for name, used in sources.items() if used])
        several = len(study.run.batches) > 1
        parts = {
            f"divides each feature by a drift curve estimated from {drift}": True,
            "then removes error that the features of an injection share": plan.has_second_stage,
            "links the batches through materials that were run in several": bool(plan.bridges),
            "levels the randomised samples of the batches": plan.random_batches and several,
        }
        return listed([part for part, applies in parts.items() if applies])

    def why_not_applicable(self, study: Study, settings: Settings) -> str:
        for name in filter(None, PROTECT.of(settings).split(",")):
            if study.sample_column(name) is None:
                return (
                    f"{self.name} is set to protect the column {quoted(name)}, which the study "
                    f"lacks. It has {listed([quoted(each) for each in study.sample_columns])}."
                )
        plan = plan_for(study, settings)
        if study.run.qcs.any():
            return ""
        if not (plan.random_order and plan.levels_batches):
            return (
                f"{self.name} needs pooled QCs, and the study has none. If the samples were run in "
                f"random order, say so in the study's design, or switch on '{RANDOMISED.label}'."
            )
        if plan.samples.sum() < LEAST_SAMPLES_IN_BATCH:
            return f"{self.name} needs pooled QCs, or at least {LEAST_SAMPLES_IN_BATCH} samples."
        return ""

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        run, plan, warnings = study.run, plan_for(study, settings), []
        if followed := followed_by_groups(run):
            consequence = (
                "Any drift that the QCs miss will look like a difference between the groups."
            )
            if set(followed) & set(self.removes_from_samples(study, settings)):
                remedy = "change the answers on the study's design"
                if RANDOMISED.of(settings):
                    remedy = f"switch off '{RANDOMISED.label}'"
                consequence = f"Their differences may be removed as drift: {remedy}."
            warnings.append(f"The groups follow {' and '.join(followed)}. {consequence}")
        if not run.qcs.any():
            warnings.append(
                "Without pooled QCs the result is unvalidated: nothing shows that what was removed "
                "is drift and not biology."
            )
        elif plan.second_stage and not plan.has_second_stage:
            warnings.append(
                f"Only drift is removed. Shared error takes at least {QCS_FOR_SECOND_STAGE} "
                f"pooled QCs and {SAMPLES_FOR_SECOND_STAGE} samples to find."
            )
        elif plan.second_stage and STRENGTH.of(settings) == "strong":
            warnings.append(
                "At this strength, up to a quarter of an effect can be removed unless its column "
                f"is named under '{PROTECT.label}'."
            )
        return warnings + _linking_warnings(plan)

    def prepare(self, table: Table, settings: Settings, task: Task) -> "Model":
        from driftwell.engine.steps.adaptive.model import learn

        return learn(table, plan_for(table.study, settings), task)

    def fit(self, block: Block, settings: Settings) -> Fit:
        model, run = cast("Model", block.prepared), block.run
        features = block.columns.start + np.arange(len(block.values))
        found = model.apply(np.log(block.values), features)
        outcomes = np.select(
            [found.anchored & model.plan.with_first_pool, found.bridged, found.levelled],
            [
                Outcome.FITTED,
                Outcome.BRIDGED,
                Outcome.BY_SAMPLES if run.qcs.any() else Outcome.FITTED,
            ],
            Outcome.OTHER_POOL,
        )
        # The curve is the QCs' where there are any, and otherwise what stands in for them.
        without_qcs = expand_to_injections(np.where(found.anchored, 0.0, 1.0), run)
        known = expand_to_injections(
            np.where(found.anchored | found.bridged | found.levelled, 1, np.nan), run
        )
        curve = known * np.exp(found.drift.curve + without_qcs * found.offsets)
        beside = found.shared + (1 - without_qcs) * found.offsets
        return Fit(
            curve,
            np.exp(found.level),
            used_qcs=detected_qcs(block),
            clamp_to_qc_range=not model.plan.random_order,
            injection_factor=np.exp(beside) if model.goes_beyond_curve else None,
            outcomes=outcomes,
            tube=curve * _SDS_IN_BAND * np.sqrt(found.drift.variance),
            tube_label="95% band",
        )

    def details(self, prepared: object, study: Study) -> Sequence[DiagnosticFigure]:
        removed = cast("Model", prepared).removed
        if removed is None:
            return ()
        typical = f"In the median feature it moves a sample by {percent(100 * removed.scatter)}."
        figures = {
            "Second stage: common factor": (
                removed.common,
                "What each injection's average feature was divided by, beyond its drift curve.",
            ),
            "Second stage: size": (
                removed.size,
                "How far each injection's features were moved, up or down. One that stands out "
                "was a poor injection.",
            ),
        }
        return [
            DiagnosticFigure(
                title, f"{note} {typical}", partial(factor_figure, title, study.run, np.exp(logs))
            )
            for title, (logs, note) in figures.items()
        ]


def _linking_warnings(plan: Plan) -> list[str]:
    """Say which batches nothing links to the first pool, and which references link the rest."""
    warnings, run = [], plan.run
    apart = [
        batch_title(batch.label)
        for batch, linked in zip(run.batches, plan.linked_to_first_pool, strict=True)
        if not linked and run.qcs[batch.span].any()
    ]
    if apart and not plan.random_batches:
        warnings.append(
            f"The QCs of {listed(apart)} come from another pool that nothing links to the first, "
            "so samples on the two sides are not comparable. Name repeated samples or "
            "references in the column 'material', or say that the batches were dealt at random."
        )
    if any(bridge.type is InjectionType.REFERENCE for bridge in plan.bridges):
        warnings.append(
            "The references link the batches, so the reference RSD is no longer an independent "
            "check."
        )
    return warnings
