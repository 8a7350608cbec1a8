"""The filters that a recipe can apply. To add one, write its figure and declare it here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import quoted
from driftwell.engine.steps.filters import figures
from driftwell.engine.steps.filters.figures import Assessment, FilterInput
from driftwell.engine.steps.settings import Number


@dataclass(frozen=True, kw_only=True)
class Filter:
    """A limit on one figure per feature.

    Attributes
    ----------
    limit
        The setting. Its name is the filter's ID, and its help is the figure's formula.
    figure
        Computes the figure, or says why it cannot.
    figure_name
        What the figure is called in the middle of a sentence.
    passing
        Where the figure must lie, relative to the limit, for a feature to be kept.
    customary
        The limits that are usual in the literature, in words.
    needs_result, held_out
        Whether the figure needs a corrected table, and whether it also needs held-out QCs.
    fails_unchanged
        Whether a feature fails if the correction left it unchanged in some batch.
    fallback_for
        The filter that this one stands in for, in a study with too few QCs to hold any out.
    """

    limit: Number
    figure: Callable[[FilterInput, Task], Assessment]
    figure_name: str
    passing: Literal["under", "over", "at most", "at least"]
    customary: str
    needs_result: bool = False
    held_out: bool = False
    fails_unchanged: bool = False
    fallback_for: str = ""

    def rule(self, limit: float) -> str:
        """Return the condition for keeping a feature, such as "under 30%"."""
        return f"{self.passing} {limit:g}{self.limit.unit}"


_percent = partial(Number, minimum=0, maximum=100, step=1, unit="%")
_correlation = partial(Number, minimum=0, maximum=1, step=0.01)

_LISTED = (
    Filter(
        limit=_percent(
            name="detection-rate",
            label="Detection rate",
            help="Share of the QCs with a positive value",
            default=70,
        ),
        figure=figures.detection_rate,
        figure_name="detection rate",
        passing="over",
        customary="over 70%",
    ),
    Filter(
        limit=_percent(
            name="sample-detection",
            label="Detection in samples",
            help="Share of the samples with a value, in the best group. Groups under 3 are pooled",
            default=80,
        ),
        figure=figures.sample_detection,
        figure_name="sample detection rate (in the best group)",
        passing="at least",
        customary="80% or more",
    ),
    Filter(
        limit=_percent(
            name="blank-ratio",
            label="Blank ratio",
            help="100 × median of the blanks / median of the samples, raw, with non-detects as 0",
            default=20,
        ),
        figure=figures.blank_ratio,
        figure_name="blank ratio",
        passing="under",
        customary="under 5% to 20%",
    ),
    Filter(
        limit=_percent(
            name="qc-rsd",
            label="QC RSD",
            help="100 × sd / mean of the held-out QCs. A feature left unchanged in a batch fails",
            default=30,
        ),
        figure=lambda data, _: data.held_out_rsd,
        figure_name="held-out QC RSD",
        passing="under",
        customary="under 20% or 30%",
        needs_result=True,
        held_out=True,
        fails_unchanged=True,
    ),
    Filter(
        limit=_percent(
            name="d-ratio",
            label="D-ratio",
            help="100 × sd of the held-out QCs / sd of the samples",
            default=50,
        ),
        figure=figures.d_ratio,
        figure_name="held-out D-ratio",
        passing="under",
        customary="under 50%",
        needs_result=True,
        held_out=True,
    ),
    Filter(
        limit=_percent(
            name="raw-qc-rsd",
            label="Uncorrected QC RSD",
            help="100 × sd / mean of the raw QCs within batches. Any drift counts, so it is strict",
            default=30,
        ),
        figure=figures.raw_qc_rsd,
        figure_name="uncorrected QC RSD within batches",
        passing="under",
        customary="under 20% or 30%",
        fails_unchanged=True,
        fallback_for="qc-rsd",
    ),
    Filter(
        limit=_percent(
            name="raw-d-ratio",
            label="Uncorrected D-ratio",
            help="100 × sd of the raw QCs / sd of the raw samples, both within batches",
            default=50,
        ),
        figure=figures.raw_d_ratio,
        figure_name="uncorrected D-ratio within batches",
        passing="under",
        customary="under 50%",
        fallback_for="d-ratio",
    ),
    Filter(
        limit=_correlation(
            name="dilution",
            label="Dilution linearity",
            help="Pearson r of raw intensity against relative concentration, in the dilutions",
            default=0.7,
        ),
        figure=figures.dilution_linearity,
        figure_name="dilution linearity (Pearson r)",
        passing="at least",
        customary="0.7 or more",
    ),
    Filter(
        limit=_correlation(
            name="redundant",
            label="Redundant features",
            help="Highest Pearson r, in the corrected samples, with a stronger feature within 3 s",
            default=0.95,
        ),
        figure=figures.redundancy,
        figure_name="correlation with any stronger co-eluting feature",
        passing="at most",
        customary="at most 0.95",
        needs_result=True,
    ),
    Filter(
        limit=_percent(
            name="batch-separating",
            label="Batch-separating features",
            help="Share of the corrected samples' variance that lies between batches",
            default=50,
        ),
        figure=lambda data, task: figures.between_batch_variance(
            data.corrected, data.study.run, task
        ),
        figure_name="between-batch share of variance",
        passing="at most",
        customary="at most 50%",
        needs_result=True,
    ),
)
FILTERS = {each.limit.name: each for each in _LISTED}
#: The ID of the filter that can stand in for each one that needs held-out QCs.
FALLBACKS = {each.fallback_for: name for name, each in FILTERS.items() if each.fallback_for}


def find_filter(filter_id: str) -> Filter:
    """Return the filter with this ID, or raise an error that lists the choices."""
    if filter_id not in FILTERS:
        raise DriftwellError(
            f"There is no filter {quoted(filter_id)}. Choose from {', '.join(FILTERS)}."
        )
    return FILTERS[filter_id]
