"""Cluster-based drift correction: Brunius et al., Metabolomics 2016, 12:173."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import batch_title, counted, listed
from driftwell.engine.steps.cluster.drift import LEAST_QCS, Drift, Profiles, cluster_drifts
from driftwell.engine.steps.cluster.figure import cluster_figure
from driftwell.engine.steps.cluster.mixture import cluster
from driftwell.engine.steps.contract import Block, DiagnosticFigure, Fit, Method, Scope, Table
from driftwell.engine.steps.qc_curves import detected_qcs, qc_median
from driftwell.engine.steps.settings import Choice, Number, Settings, Switch, TunableNumber
from driftwell.engine.steps.shared_settings import SEED
from driftwell.engine.steps.status import Outcome, Reason
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Batch, Run

PUBLISHED_SIZES = (5, 15, 25)
_FEATURES_PER_CLUSTER = 10

GATE = Choice(
    name="gate",
    label="Check clusters on",
    help="A cluster is corrected only if that brings these injections closer together.",
    default="reference",
    options={"reference": "References, or else QCs", "qc": "Pooled QCs"},
)
LEVEL_BATCHES = Switch(
    name="level_batches",
    label="Also level the batches",
    help="Bring each batch's QCs to one level. The paper leaves this to joining batches.",
    default=False,
)
CLUSTERS = TunableNumber(
    name="clusters",
    label="Clusters",
    help="The most clusters in a batch. Auto compares 5, 15 and 25 by BIC; small tables get fewer.",
    minimum=1,
    maximum=50,
    step=1,
    whole=True,
    advanced=True,
)
SMOOTHING = Number(
    name="smoothing",
    label="Smoothing",
    help="The spline's spar: 0 passes through a cluster's mean QCs, and 1 is nearly a line.",
    default=0.2,
    minimum=0,
    maximum=1,
    step=0.05,
    advanced=True,
)


@dataclass(frozen=True, eq=False)
class Clusters:
    """One batch. `labels` indexes `drifts` per feature, and is -1 where QCs are too few."""

    labels: Ints
    drifts: Sequence[Drift]


class Cluster(Method):
    id = "cluster"
    name = "Cluster drift"
    revision = 2
    summary = "Gives features that drift alike one shared curve."
    when = "Use it when single features' QCs are too noisy to fit."
    caution = "It leaves steps between batches unless you level or join them."
    citation = "Brunius et al., Metabolomics 2016, 12:173"
    scope = Scope.TABLE
    settings = (GATE, LEVEL_BATCHES, CLUSTERS, SMOOTHING, SEED)
    min_qcs = LEAST_QCS
    complexity = 4
    prepare_time_share = 0.7

    def uses_references(self, settings: Settings) -> bool:
        return GATE.of(settings) == "reference"

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        run, warnings = study.run, []
        on_qcs = [batch_title(b.label) for b in run.batches if _gate(run, b, settings) is None]
        if len(on_qcs) < len(run.batches):
            warnings.append(
                "The references decide which clusters are corrected, so the reference RSD is no "
                "longer a fully independent check."
            )
        if on_qcs:
            where = "" if len(on_qcs) == len(run.batches) else f" in {listed(on_qcs)}"
            warnings.append(
                f"Clusters{where} are checked on the QCs that they were fitted to. That check is "
                "not independent."
            )
        if len(run.batches) > 1 and not LEVEL_BATCHES.of(settings):
            warnings.append(
                "Each batch stays at the level of its first QC. To remove the steps between them, "
                "join or level the batches too."
            )
        return warnings

    def prepare(self, table: Table, settings: Settings, task: Task) -> tuple[Clusters, ...]:
        batches, found, order = table.run.batches, [], table.canonical_order(task)
        for index, batch in enumerate(batches):
            task.report(index / len(batches))
            clusters = _learn(table.values[order, batch.span], table.run, batch, settings, task)
            found.append(Clusters(clusters.labels[np.argsort(order)], clusters.drifts))
        return tuple(found)

    def fit(self, block: Block, settings: Settings) -> Fit:
        assert isinstance(block.prepared, tuple)
        run, qc_values = block.run, block.qc_values()
        level = qc_median(block)
        curve = np.empty_like(qc_values)
        outcomes, reasons = np.empty((2, len(curve), len(run.batches)), np.int64)
        for index, (batch, clusters) in enumerate(zip(run.batches, block.prepared, strict=True)):
            labels, span = clusters.labels[block.columns], batch.span
            shapes, batch_outcomes, batch_reasons = _verdicts(clusters, span.stop - span.start)
            start = level
            if LEVEL_BATCHES.of(settings):
                flattened = qc_values[:, span] / shapes[labels]
                start = rowstats.median(rowstats.select_columns(flattened, run.qcs[span]))
            curve[:, span] = start[:, None] * shapes[labels]
            outcomes[:, index], reasons[:, index] = batch_outcomes[labels], batch_reasons[labels]
        return Fit(curve, level, detected_qcs(block), outcomes=outcomes, reasons=reasons)

    def details(self, prepared: object, study: Study) -> Sequence[DiagnosticFigure]:
        assert isinstance(prepared, tuple)
        run, details = study.run, []
        for batch, clusters in zip(run.batches, prepared, strict=True):
            order, is_qc = run.order[batch.span], run.qcs[batch.span]
            for number, drift in enumerate(clusters.drifts, 1):
                title = f"{batch_title(batch.label)}, cluster {number}"
                figure = partial(
                    cluster_figure, title, order, is_qc, drift.examples, drift.curve, drift.accepted
                )
                details.append(DiagnosticFigure(title, _note(drift), figure))
        return details


def sizes_to_try(features: int) -> list[int]:
    """The published numbers of clusters that a table can fill, and fewer if it fills just one."""
    most = features // _FEATURES_PER_CLUSTER
    sizes = [size for size in PUBLISHED_SIZES if size <= most]
    return sizes if len(sizes) > 1 else list(range(1, min(max(most, 1), PUBLISHED_SIZES[0]) + 1))


def _gate(run: Run, batch: Batch, settings: Settings) -> Mask | None:
    """Where the batch's references stand, if they are to be the gate."""
    references = run.of_type(InjectionType.REFERENCE)[batch.span]
    return references if GATE.of(settings) == "reference" and references.sum() > 1 else None


def _learn(values: Floats, run: Run, batch: Batch, settings: Settings, task: Task) -> Clusters:
    order, is_qc = run.order[batch.span], run.qcs[batch.span]
    profiles = Profiles.of(rowstats.select_columns(values, is_qc), order[is_qc], task)
    labels = np.full(len(values), -1, np.int64)
    if not len(profiles.rows):
        return Clusters(labels, ())
    count, fixed = len(profiles.rows), CLUSTERS.of(settings)
    sizes = sizes_to_try(count) if fixed is None else [max(min(int(fixed), count // 2), 1)]
    rng = np.random.default_rng(int(SEED.of(settings)))
    labels[profiles.rows] = found = cluster(profiles.filled, sizes, rng, task)
    gate = _gate(run, batch, settings)
    references = None if gate is None else (rowstats.select_columns(values, gate), gate)
    drifts = cluster_drifts(profiles, found, order, is_qc, references, SMOOTHING.of(settings))
    return Clusters(labels, drifts)


def _verdicts(clusters: Clusters, injections: int) -> tuple[Floats, Ints, Ints]:
    """Per label: the drift since the first QC, the outcome and the reason. The last is for -1."""
    count = len(clusters.drifts) + 1
    shapes = np.full((count, injections), np.nan)
    outcomes, reasons = np.full(count, Outcome.FITTED), np.full(count, Reason.NONE)
    for label, drift in enumerate(clusters.drifts):
        if drift.accepted:
            shapes[label] = drift.curve / drift.curve[0]
        elif drift.positive:
            shapes[label], outcomes[label] = 1.0, Outcome.NO_GAIN
        else:
            reasons[label] = Reason.NOT_POSITIVE
    return shapes, outcomes, reasons


def _note(drift: Drift) -> str:
    size = counted(drift.size, "feature")
    if len(drift.examples) < drift.size:
        size += f" ({len(drift.examples)} drawn)"
    if not drift.positive:
        return f"{size}. The curve is not positive, so each feature falls back on its own QCs."
    gate = "references" if drift.on_references else "QCs"
    if not drift.accepted:
        return f"{size}. Not corrected: it would not lower the scatter of the {gate}."
    gain = 1 - drift.after / drift.before
    return f"{size}. Corrected: it lowers the scatter of the {gate} by {gain:.1%}."
