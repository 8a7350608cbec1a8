"""Between-batch feature alignment: Brunius et al., Metabolomics 2016, 12:173."""

from collections.abc import Sequence

import numpy as np

from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed, quoted
from driftwell.engine.steps.align.merges import merged_study, propose_merges
from driftwell.engine.steps.contract import Block, Fit, Group, Method, Scope, no_change
from driftwell.engine.steps.feature_changes import Aligned
from driftwell.engine.steps.settings import Choice, FeatureNames, Number, Settings
from driftwell.engine.study.injection import TYPE_NOUNS, InjectionType
from driftwell.engine.study.model import Study

MZ = Number(
    name="mz",
    label="m/z limit",
    help="The largest difference in m/z between two halves of one feature.",
    default=0.002,
    minimum=0.0005,
    maximum=0.05,
    step=0.0005,
)
RT = Number(
    name="rt",
    label="Retention time limit",
    help="The largest shift in retention time between batches.",
    default=15.0,
    minimum=1,
    maximum=120,
    step=1,
    unit="s",
)
USING = Choice(
    name="using",
    label="Presence from",
    help="The injections that show in which batches a feature is present.",
    default="qc",
    options={"qc": "Pooled QCs", "reference": "References", "sample": "Samples"},
    advanced=True,
)
REJECTED = FeatureNames(
    name="rejected",
    label="Rejected merges",
    help="Merges not to make, each named by any of its features.",
    picked=False,
)


class Align(Method):
    """Merges features that were split between batches. It changes no intensity."""

    id = "align"
    name = "Alignment"
    group = Group.ALIGN
    summary = "Merges features that are one ion, split between batches by a shift in m/z or time."
    when = "Use it when features are missing from whole batches."
    caution = "A wrong merge joins two compounds. Review the list in the Merges tab."
    citation = "Brunius et al., Metabolomics 2016, 12:173"
    scope = Scope.TABLE
    settings = (MZ, RT, USING, REJECTED)
    min_qcs = 0
    uses_run_order = False
    changes_values = False
    changes_features = True

    def why_not_applicable(self, study: Study, settings: Settings) -> str:
        if not np.isfinite(study.features.mz + study.features.rt).any():
            return (
                "Alignment needs each feature's m/z and retention time. Open the peak table "
                "together with a feature table that has the columns feature, mz and rt."
            )
        kind = InjectionType(USING.of(settings))
        if not study.run.of_type(kind).any():
            return f"Alignment is set to use {TYPE_NOUNS[kind][1]}, and the study has none."
        return ""

    def warnings(self, study: Study, settings: Settings) -> Sequence[str]:
        if len(study.run.batches) == 1:
            return ["The study has one batch, so there is nothing to align."]
        features, warnings = study.features, []
        if features.rt_in_minutes and not features.rt_unit:
            warnings.append("No retention time is over 60, so alignment reads them as minutes.")
        if unknown := [quoted(n) for n in REJECTED.of(settings) if n not in features.by_name]:
            warnings.append(f"No merge is rejected for {listed(unknown)}: not in this study.")
        return warnings

    def change_features(self, study: Study, settings: Settings, task: Task) -> Aligned:
        kind = InjectionType(USING.of(settings))
        proposals = propose_merges(study, kind, MZ.of(settings), RT.of(settings), task)
        rejected = {study.features.by_name.get(name) for name in REJECTED.of(settings)}
        merges = tuple(each.columns for each in proposals if rejected.isdisjoint(each.columns))
        return Aligned(merged_study(study, merges), tuple(proposals), merges)

    def fit(self, block: Block, settings: Settings) -> Fit:
        return no_change(block)
