"""Judge each batch against the earlier ones, by its signal, precision and internal standards."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.numeric import evenly_spaced, nanmedian, places_by_batch, robust_sd
from driftwell.engine.analysis.run_check.findings import POOR_BATCH, Remedy, RunFinding, Severity
from driftwell.engine.analysis.run_check.profiles import MAX_FEATURES
from driftwell.engine.runtime import rowstats
from driftwell.engine.runtime.arrays import Floats, Mask
from driftwell.engine.runtime.text import batch_title, listed
from driftwell.engine.study.blocks import detected_rows
from driftwell.engine.study.edits import Exclude
from driftwell.engine.study.model import Study
from driftwell.engine.study.run import Run

# These are the factors by which a batch may differ from the others.
_SIGNAL, _PRECISION, _STANDARDS = 3, 2, 2
# An RSD under this, in percent, is good however much better the other batches are.
_GOOD_RSD = 10
_LEAST_QCS, _LEAST_SAMPLES = 3, 5
#: The headings of `BatchVerdict.cells`, each with its explanation.
BATCH_COLUMNS = {
    "Batch": "",
    "Signal": "The typical feature in the QCs, relative to the accepted earlier batches.",
    "QC RSD": "Uncorrected, and from one QC to the next, so that drift hardly counts.",
    "Standards": "The internal standards, relative to the accepted earlier batches.",
}


@dataclass(frozen=True)
class Measure:
    """One figure of a batch in percent, what is usual, and its limits. NaN if it is unknown."""

    value: float = math.nan
    usual: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @property
    def is_out(self) -> bool:
        """Whether the value lies outside its limits."""
        return self.value < self.low or self.value > self.high


@dataclass(frozen=True)
class BatchVerdict:
    """A batch's figures. The first batch is compared with the later ones, having no earlier.

    Attributes
    ----------
    signal, standards
        The level of the typical feature, and of the internal standards, relative to the others.
    precision
        The typical feature's RSD from one QC to the next, which drift hardly enters.
    """

    label: str
    is_first: bool
    signal: Measure
    precision: Measure
    standards: Measure

    @property
    def faults(self) -> list[str]:
        """A phrase for each figure that is outside its limits."""
        faults = []
        if self.signal.is_out:
            faults.append(f"{_amount(self.signal.value)} their signal")
        if self.standards.is_out:
            faults.append(f"{_amount(self.standards.value)} their internal standards")
        if (rsd := self.precision).is_out:
            faults.append(f"a QC RSD of {rsd.value:.0f}% against their {rsd.usual:.0f}%")
        return faults

    @property
    def word(self) -> str:
        """The verdict in a word or two."""
        if self.faults:
            return "Poor"
        return "Not judged" if math.isnan(self.signal.value) else "Accepted"

    def cells(self) -> tuple[str, ...]:
        """Return its label and figures as text. An unknown figure is empty."""
        values = self.signal.value, self.precision.value, self.standards.value
        return self.label, *("" if math.isnan(each) else f"{each:,.0f}%" for each in values)

    def remark(self) -> str:
        """Give the verdict and its grounds, for a table that already names the batch."""
        if not self.faults:
            return self.word
        others = "later" if self.is_first else "earlier"
        return f"Poor. Against the {others} batches, it has {listed(self.faults)}."

    def sentence(self) -> str:
        """Say what is wrong with a poor batch."""
        others = "later" if self.is_first else "earlier"
        return (
            f"Compared with the {others} batches, {batch_title(self.label)} has "
            f"{listed(self.faults)}."
        )


def _amount(percentage: float) -> str:
    if percentage > 100:
        return f"{percentage / 100:,.1f} times"
    return f"{percentage:.0f}% of" if percentage >= 1 else "under 1% of"


def batch_verdicts(study: Study, standards: Sequence[int], sound: Mask) -> tuple[BatchVerdict, ...]:
    """Judge every batch on its `sound` injections. A study of one batch has no verdicts."""
    run = study.run
    if len(run.batches) < 2:
        return ()
    logs, spiked = (
        np.log(detected_rows(study.intensities, run, columns))
        for columns in (evenly_spaced(len(study.features), MAX_FEATURES), np.array(standards, int))
    )
    by_qcs = _batch_medians(logs, run, run.qcs & sound, 1)
    by_samples = _batch_medians(logs, run, run.measured & sound, _LEAST_SAMPLES)
    by_standards = _batch_medians(spiked, run, (run.qcs | run.measured) & sound, _LEAST_QCS)
    qcs = places_by_batch(run, run.qcs & sound)
    rsds = np.array([_successive_rsd(logs[:, places]) for places in qcs])

    def judge(index: int, others: list[int]) -> BatchVerdict:
        is_first = index == 0
        signal = _relative_level(by_qcs, index, others)
        if math.isnan(signal):
            signal = _relative_level(by_samples, index, others)
        # Fewer values pin the figures down less well, and features share much of their error.
        slack = 1 + 1.5 / len(logs)
        values = max(len(qcs[index]) - 1, 1) * min(len(logs), 4)
        usual = nanmedian(rsds[others]) if others else math.nan
        most_rsd = float(np.maximum(usual * max(_PRECISION, 1 + 5.5 / values**0.5), _GOOD_RSD))
        # The standards may follow the signal, or stay where they were.
        least, most = sorted([100, 100 if math.isnan(signal) else signal])
        # The first batch is never blamed for being better than the later ones.
        top = math.inf if is_first else 1
        return BatchVerdict(
            run.batches[index].label,
            is_first,
            Measure(signal, 100, 100 / (_SIGNAL * slack), 100 * _SIGNAL * slack * top),
            Measure(float(rsds[index]), usual, 0, most_rsd),
            Measure(
                _relative_level(by_standards, index, others),
                100,
                least / _STANDARDS,
                most * _STANDARDS * top,
            ),
        )

    verdicts = [judge(0, list(range(1, len(run.batches))))]
    for index in range(1, len(run.batches)):
        verdicts.append(judge(index, [n for n, each in enumerate(verdicts) if not each.faults]))
    return tuple(verdicts)


def _batch_medians(logs: Floats, run: Run, chosen: Mask, least: int) -> Floats:
    """Return features x batches of medians, with NaN for a batch of under `least` injections."""
    medians = np.full((len(logs), len(run.batches)), np.nan)
    for index, places in enumerate(places_by_batch(run, chosen)):
        if len(places) >= least and len(logs):
            medians[:, index] = rowstats.median(logs[:, places])
    return medians


def _relative_level(medians: Floats, index: int, others: list[int]) -> float:
    """Return the typical feature's level in a batch, in percent of its median in the others."""
    if not others or not len(medians):
        return math.nan
    change = nanmedian(medians[:, index] - rowstats.median(medians[:, others]))
    return 100 * math.exp(min(change, 50))


def _successive_rsd(logs: Floats) -> float:
    """Return the RSD in percent that the changes from each QC to the next imply."""
    if logs.shape[1] < _LEAST_QCS:
        return math.nan
    return 100 * robust_sd(np.diff(logs)) / math.sqrt(2)


def batch_findings(run: Run, verdicts: Sequence[BatchVerdict]) -> Iterator[RunFinding]:
    """Yield a finding for each poor batch, or one for all of them if there are many."""
    poor = [each for each in verdicts if each.faults]
    for group in [poor] if len(poor) > 3 else [[each] for each in poor]:
        labels = [each.label for each in group]
        ids = tuple(i.id for i in run.injections if i.batch in labels and not i.exclusion)
        worst = max(group, key=lambda each: len(each.faults))
        message = worst.sentence()
        if several := len(group) > 1:
            others = [batch_title(label) for label in labels if label != worst.label]
            message += f" Also poor: {listed(others, 20)}."
        yield RunFinding(
            POOR_BATCH,
            Severity.WARNING,
            f"{len(group)} poor batches" if several else f"A poor batch: {batch_title(labels[0])}",
            f"{message} A correction can level a batch, but cannot restore its weak features or "
            "its precision.",
            ids,
            () if several else (Remedy("Exclude the batch", (Exclude(ids, "Poor batch"),)),),
        )
