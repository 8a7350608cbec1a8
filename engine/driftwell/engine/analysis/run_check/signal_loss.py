"""Find stretches of a run in which the signal has gone, as when the spray stops or a line leaks.

The search for single failures compares an injection with its neighbours, which a long loss drags
down with it. Here each injection is compared with the sound ones that came before.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.run_check.findings import SIGNAL_LOST, Remedy, RunFinding, Severity
from driftwell.engine.analysis.run_check.profiles import Profiles
from driftwell.engine.analysis.run_check.reinjection import EXCLUSION
from driftwell.engine.analysis.run_check.series_outliers import LOG_COLLAPSE, noise_sd
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.text import counted
from driftwell.engine.study.edits import Exclude
from driftwell.engine.study.run import Run

# An injection this far under the earlier level may belong to a stretch, and a stretch counts if
# its median lies as deep as `_LOST`.
_LOW, _LOST = math.log(2), math.log(3)
# A slow fade is a loss once it lies this far under the batch's best level.
_FADED = math.log(8)
_EMPTY = math.log(200)
_SHORTEST, _LEAST_BEFORE, _MOST_BEFORE = 4, 3, 15
_LEAST_Z, _LEAST_Z_WITH_QC = 5, 2.5


@dataclass(frozen=True, eq=False)
class SignalLoss:
    """A stretch without usable signal.

    Attributes
    ----------
    places
        The positions in the run of its samples, QCs and references.
    share
        Its median signal, as a share of that of the sound injections beside it.
    is_ongoing
        Whether it reaches the last sample, QC or reference of the run.
    """

    places: Ints
    share: float
    is_ongoing: bool

    @property
    def amount(self) -> str:
        """The share in words, such as "25%"."""
        return f"{self.share:.0%}" if self.share >= 0.01 else "under 1%"

    @property
    def reason(self) -> str:
        """Why each of its injections is to be repeated."""
        return f"In a stretch with {self.amount} of the usual signal"


def signal_losses(profiles: Profiles) -> list[SignalLoss]:
    """Find the losses of signal in each batch, whether or not their injections are excluded."""
    checked, detected = profiles.qcs | profiles.measured, profiles.detected
    if not checked.any():
        return []
    is_empty = detected < 0.1 * np.quantile(detected[checked], 0.9)
    levels = np.where(is_empty, -_EMPTY, np.nan_to_num(profiles.levels))
    sd, count = noise_sd(profiles.levels, profiles.by_batch(profiles.measured))
    # A few features can all be low in several people in a row.
    sd = max(sd if count else 0, 0.6 / profiles.feature_count**0.5)
    last, losses = np.flatnonzero(checked)[-1], []
    for batch in profiles.by_batch(checked):
        found = [
            (batch[span], depth)
            for span, depth in _falls(levels[batch], profiles.qcs[batch], sd, last in batch)
        ]
        # A batch that starts without signal has a fall when it is read backwards. That must be
        # deep, since the signal also rises when the source is cleaned.
        rest = np.setdiff1d(batch, [n for places, _ in found for n in places])[::-1]
        found += [
            (rest[span][::-1], depth)
            for span, depth in _falls(levels[rest], profiles.qcs[rest], sd, False)
            if span.stop == len(rest) and depth > LOG_COLLAPSE
        ]
        losses += [SignalLoss(at, math.exp(-depth), last in at) for at, depth in found]
    return sorted(losses, key=lambda loss: int(loss.places[0]))


def _falls(levels: Floats, qcs: Mask, sd: float, ends_run: bool) -> Iterator[tuple[slice, float]]:
    """Yield each stretch of a series that lies far under what came before, and its log depth."""
    sound: list[float] = []
    sound_qcs: list[float] = []
    start, best = 0, -math.inf
    while start < len(levels):
        if len(sound) >= _LEAST_BEFORE:
            before = sorted(sound[-_MOST_BEFORE:])
            usual = before[len(before) // 2]
            best = max(best, usual) if len(before) == _MOST_BEFORE else best
            has_faded = levels[start] < best - _FADED and usual < best - _LOST
            if has_faded or levels[start] < usual - _LOW:
                depths = (best if has_faded else usual) - levels[start:]
                length = _extent(depths - (LOG_COLLAPSE if has_faded else _LOW), qcs[start:])
                span, depth = slice(start, start + length), float(np.median(depths[:length]))
                has_qc = bool(qcs[span].any())
                # Without a QC to confirm it, a shallow dip may be a row of dilute samples.
                is_latest = ends_run and span.stop == len(levels)
                error = sd * math.sqrt(1 / length + 1 / len(before)) * 1.25
                least = max(
                    _LOST if has_qc or is_latest else LOG_COLLAPSE,
                    (_LEAST_Z_WITH_QC if has_qc else _LEAST_Z) * error,
                )
                # The stretch starts where the signal has really gone, not at a weak sample before.
                starts_here = depths[0] > min(depth / 2, _LOST)
                is_long = (depths[:length] > _LOW).sum() >= _SHORTEST
                # A few strong samples can set the usual level too high, which the QCs then show.
                qcs_agree = has_faded or _qcs_fell(sound_qcs, levels[span][qcs[span]])
                if is_long and depth > least and starts_here and qcs_agree:
                    yield span, depth
                    start += length
                    continue
        sound.append(float(levels[start]))
        if qcs[start]:
            sound_qcs.append(sound[-1])
        start += 1


def _qcs_fell(before: Sequence[float], within: Floats) -> bool:
    """Return whether a stretch's QCs lie well under the latest before it, or there are none."""
    if not len(before) or not len(within):
        return True
    return bool(max(before[-_LEAST_BEFORE:]) - np.median(within) > _LOW)


def _extent(excess: Floats, qcs: Mask) -> int:
    """Return the length of a stretch from how far each injection lies under the limit.

    It may bridge a sample or two above the limit, but never a QC.
    """
    above = excess < 0
    ends = (above & qcs) | (np.convolve(above, np.ones(3))[: len(above)] == 3)
    reach = max(int(ends.argmax()), 1) if ends.any() else len(excess)
    return int(np.cumsum(np.clip(excess[:reach], -_LOW, _LOW)).argmax()) + 1


def signal_loss_findings(run: Run, losses: Sequence[SignalLoss]) -> Iterator[RunFinding]:
    """Yield a finding for each loss that still has an injection in use."""
    for loss in losses:
        if not (ids := tuple(run.ids[loss.places[run.included[loss.places]]].tolist())):
            continue
        first, last = (run.injections[loss.places[end]].name for end in (0, -1))
        count = counted(len(loss.places), "injection")
        message = (
            f"From {first} to {last}, the typical feature has {loss.amount} of its usual signal "
            f"in {count}. "
        )
        if loss.is_ongoing:
            message += "It has not come back: check the spray, the needle and the solvents. "
        yield RunFinding(
            SIGNAL_LOST,
            Severity.PROBLEM,
            f"The signal is lost from {first} on"
            if loss.is_ongoing
            else f"The signal was lost for {count}",
            message + "No correction can bring back what was not measured.",
            ids,
            (Remedy("Exclude this stretch", (Exclude(ids, EXCLUSION),)),),
        )
