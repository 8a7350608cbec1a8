"""Each feature's RSD and D-ratio before and after correction, on the same injections."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from driftwell.engine.analysis.numeric import compute_in_chunks
from driftwell.engine.analysis.quality.before_after import BeforeAfter, CachedTable, Unavailable
from driftwell.engine.pipeline.held_out import held_out_caveat, why_not_held_out
from driftwell.engine.pipeline.independence import used_injections
from driftwell.engine.pipeline.metrics import (
    compute_metrics,
    interior_qcs,
    rsd_and_d_ratio,
    run_and_batch_slices,
    sample_sds,
)
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.run import Run
from driftwell.engine.study.spread import MIN_VALUES_FOR_SD

#: Percentage points by which an RSD must rise to count as worse, rather than as the same.
WORSE_BY = 1.0


class RsdBasis(StrEnum):
    """The injections that an RSD is computed from, the most trustworthy first."""

    HELD_OUT = "held-out"
    REFERENCE = "reference"
    REPLICATE = "replicate"
    FITTED = "fitted"
    #: The study samples, whose RSD includes biology and is no measure of precision.
    SAMPLE = "sample"


_NOUNS = {
    RsdBasis.HELD_OUT: "held-out QCs",
    RsdBasis.REFERENCE: "references",
    RsdBasis.REPLICATE: "replicates",
    RsdBasis.FITTED: "fitted QCs",
    RsdBasis.SAMPLE: "study samples",
}
_MEANINGS = {
    RsdBasis.HELD_OUT: "Held-out QCs were hidden from the method.",
    RsdBasis.REFERENCE: "No curve is fitted to references.",
    RsdBasis.REPLICATE: "No curve is fitted to replicate samples.",
    RsdBasis.FITTED: "The curve was fitted to these QCs, so they look better than they are.",
}
_SAMPLES_DIFFER = "The samples' RSD includes biology, so it should fall a little, and never rise."
_QCS_NOT_FITTED = "This recipe fits no curve to the QCs."
REPLICATES_ASSUMED = (
    "No name repeats and the groups are small, so the samples of a group are taken for replicates. "
    "If they are different subjects, their RSD includes biology and is no measure of precision."
)


def available_bases(data: BeforeAfter) -> list[RsdBasis]:
    """Return the bases for which the study has enough injections, the preferred one first."""
    run, result = data.study.run, data.result
    offered = {
        RsdBasis.HELD_OUT: bool(result and result.held_out and not why_not_held_out(run)),
        RsdBasis.REFERENCE: run.of_type(InjectionType.REFERENCE).sum() >= MIN_VALUES_FOR_SD,
        RsdBasis.REPLICATE: sum(len(each) - 1 for each in run.replicates) >= MIN_VALUES_FOR_SD - 1,
        RsdBasis.FITTED: run.qcs.sum() >= MIN_VALUES_FOR_SD,
    }
    found = [basis for basis, is_offered in offered.items() if is_offered]
    # Without a correction nothing has been fitted to the QCs, so they come first.
    return found if result else sorted(found, key=lambda basis: basis is not RsdBasis.FITTED)


def selectable_bases(data: BeforeAfter) -> list[RsdBasis]:
    """Return the available bases, and then the study samples if there are enough of them."""
    has_samples = data.study.run.of_type(InjectionType.SAMPLE).sum() >= MIN_VALUES_FOR_SD
    return [*available_bases(data), *([RsdBasis.SAMPLE] if has_samples else [])]


def is_independent(data: BeforeAfter, basis: RsdBasis) -> bool:
    """Return whether no step of the recipe made the injections of this basis agree."""
    if data.result is None or basis is RsdBasis.HELD_OUT:
        return True
    run, used = data.study.run, used_injections(data.study, data.result.recipe)
    if basis is RsdBasis.REPLICATE:
        return not any(used[places].any() for places in run.replicates)
    return not used[_injections(run, basis)].any()


def basis_word(data: BeforeAfter, basis: RsdBasis) -> str:
    """Return the word that goes before "RSD", such as "held-out"."""
    return "QC" if basis is RsdBasis.FITTED and not data.fits_qcs else basis.value


def basis_noun(data: BeforeAfter, basis: RsdBasis) -> str:
    """Return the name of the injections, such as "held-out QCs"."""
    return "pooled QCs" if basis is RsdBasis.FITTED and not data.fits_qcs else _NOUNS[basis]


def basis_title(data: BeforeAfter, basis: RsdBasis) -> str:
    """Return the name of the injections with a capital letter."""
    noun = basis_noun(data, basis)
    return noun[0].upper() + noun[1:]


def basis_caveat(data: BeforeAfter, basis: RsdBasis) -> str:
    """Say how far RSDs on this basis can be trusted. For raw data this is usually ""."""
    if basis is RsdBasis.SAMPLE:
        return _SAMPLES_DIFFER
    if basis is RsdBasis.REPLICATE and data.study.run.replicates_are_assumed:
        return REPLICATES_ASSUMED
    if data.result is None:
        return ""
    if basis in (RsdBasis.HELD_OUT, RsdBasis.FITTED) and not data.fits_qcs:
        return _QCS_NOT_FITTED
    if basis is RsdBasis.HELD_OUT:
        return f"{_MEANINGS[basis]} {held_out_caveat(data.study.run)}".strip()
    if basis is not RsdBasis.FITTED and not is_independent(data, basis):
        return f"This recipe uses the {_NOUNS[basis]}, so they are no independent check."
    return _MEANINGS[basis]


@dataclass(frozen=True, eq=False)
class Precision:
    """RSDs and D-ratios as arrays of tables by features. A value missing in one is NaN in both."""

    basis: RsdBasis
    rsd: Floats
    d_ratio: Floats

    @property
    def known(self) -> Mask:
        """A mask of the features that have an RSD."""
        known: Mask = np.isfinite(self.rsd[0])
        return known

    @property
    def worse(self) -> Mask:
        """A mask of the features whose RSD rose by more than `WORSE_BY`."""
        worse: Mask = self.rsd[-1] > self.rsd[0] + WORSE_BY
        return worse


def precision(
    data: BeforeAfter, basis: RsdBasis | None, task: Task, batch: int | None = None
) -> Precision:
    """Measure precision over the whole run, or within the batch with this index.

    If `basis` is not available, the preferred one is used. Raises `Unavailable` if there is none.
    """
    if not (offered := (selectable_bases if basis else available_bases)(data)):
        raise Unavailable(
            f"An RSD needs at least {MIN_VALUES_FOR_SD} pooled QCs or references, or samples that "
            "were injected more than once."
        )
    basis = basis if basis in offered else offered[0]
    assert basis is not None
    if basis is RsdBasis.REPLICATE:
        rsd = np.array(data.map_cached(basis, _replicate_rsd, task))
        rsd = rsd if batch is None else np.full_like(rsd, np.nan)
        figures = np.array([rsd, np.full_like(rsd, np.nan)])
    else:
        scope = 0 if batch is None else 1 + batch
        measured = BeforeAfter(data.tables[:1]) if basis is RsdBasis.HELD_OUT else data
        found = measured.map_cached(basis, lambda side, part: _measure(side, basis, part), task)
        sides = [each[:, scope] for each in found]
        if basis is RsdBasis.HELD_OUT:
            sides.append(_held_out(data, batch))
        figures = np.stack(sides, axis=1)
    return Precision(
        basis, *np.where(np.isnan(figures).any(axis=1, keepdims=True), np.nan, figures)
    )


def _held_out(data: BeforeAfter, batch: int | None) -> Floats:
    """Return the held-out RSDs and D-ratios that the result stores for the run or a batch."""
    assert data.result is not None
    held_out = data.result.held_out
    assert held_out is not None
    whole = np.array([held_out.rsd, held_out.d_ratio])
    if batch is None or len(data.study.run.batches) == 1:
        return whole
    by_batch = held_out.by_batch
    return np.full_like(whole, np.nan) if by_batch is None else by_batch[:, batch]


def _replicate_rsd(side: CachedTable, task: Task) -> Floats:
    return compute_metrics(side.intensities, side.study.run, task).replicate_rsd


def _injections(run: Run, basis: RsdBasis) -> Mask:
    """Return a mask of the injections that a basis uses."""
    if basis is RsdBasis.HELD_OUT:
        return np.isin(np.arange(len(run.rows)), interior_qcs(run))
    kinds = {RsdBasis.FITTED: InjectionType.QC, RsdBasis.SAMPLE: InjectionType.SAMPLE}
    return run.of_type(kinds.get(basis, InjectionType.REFERENCE))


def _measure(side: CachedTable, basis: RsdBasis, task: Task) -> Floats:
    """Return an array of (RSD, D-ratio) by (whole run, then each batch) by features."""
    run, count = side.study.run, side.intensities.shape[1]
    places = np.flatnonzero(_injections(run, basis))
    parts = [
        slice(*np.searchsorted(places, [span.start, span.stop]))
        for span in run_and_batch_slices(run)
    ]
    # The samples are taken as a whole, although some of them are repeats.
    materials = np.zeros_like(places) if basis is RsdBasis.SAMPLE else run.material_index[places]
    if basis in (RsdBasis.REFERENCE, RsdBasis.SAMPLE):  # A D-ratio is of the QCs alone.
        sample_sd = np.full((len(parts), count), np.nan)
    else:
        sample_sd = side.cached("sample sd", lambda: _sample_sd(side, task.part(0, 0.8)))

    def measure_chunk(columns: Ints) -> Floats:
        rows, sds = side.rows(columns, places), sample_sd[:, columns]
        pairs = [
            rsd_and_d_ratio(rows[:, part], sd, materials[part])
            for part, sd in zip(parts, sds, strict=True)
        ]
        return np.stack(pairs, axis=1)

    return compute_in_chunks(measure_chunk, (2, len(parts), count), run, task.part(0.8, 1))


def _sample_sd(side: CachedTable, task: Task) -> Floats:
    """Return the samples' standard deviation in the whole run and in each batch."""
    run = side.study.run

    def sds(columns: Ints) -> Floats:
        return sample_sds(detected_rows(side.intensities, run, columns), run)

    return compute_in_chunks(
        sds, (len(run_and_batch_slices(run)), side.intensities.shape[1]), run, task
    )


def abundance(data: BeforeAfter, task: Task) -> Floats:
    """Return each feature's raw median in the QCs, or in the samples and references if none."""
    study, run = data.study, data.study.run
    places = np.flatnonzero(run.qcs if run.qcs.any() else run.measured)

    def medians(columns: Ints) -> Floats:
        return rowstats.median(data.raw.rows(columns, places))

    return data.raw.cached(
        "abundance", lambda: compute_in_chunks(medians, (len(study.features),), run, task)
    )
