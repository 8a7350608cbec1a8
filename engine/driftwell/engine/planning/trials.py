"""One run with its QCs at several spacings, and the injections that judge each."""

import math
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.arrays import Floats, Ints, Mask
from driftwell.engine.errors import DriftwellError
from driftwell.engine.injection import InjectionType
from driftwell.engine.quality.metrics import LEAST_FOR_SPREAD
from driftwell.engine.quality.run_check.profiles import spread_columns
from driftwell.engine.simulate import Scenario, simulate
from driftwell.engine.study import Study

#: Injections between two QCs.
SPACINGS = 4, 6, 8, 10, 12, 16
MOST_FEATURES = 300
_THINNINGS = 2, 3, 4


@dataclass(frozen=True, eq=False)
class Trial:
    """A study in which the `judges`, by their places in the run, are not QCs.

    They hold one material once they are divided by `biology`, which has the table's shape.
    """

    spacing: int
    study: Study
    judges: Mask
    biology: Floats | float = 1.0


@dataclass(frozen=True, eq=False)
class Trials:
    """`whole` is the study that was thinned, with all its QCs. None for a simulation."""

    each: tuple[Trial, ...]
    description: str
    whole: Study | None = None

    @property
    def present(self) -> int | None:
        return None if self.whole is None else _period(self.whole) - 1

    @property
    def batch_length(self) -> int:
        """The samples and QCs of a typical batch."""
        run = self.each[0].study.run
        return int(np.median([(run.qcs | run.measured)[b.span].sum() for b in run.batches]))


@dataclass(frozen=True)
class Instrument:
    """What a simulation assumes. `drift` is the range within a batch, in percent like `noise`."""

    drift: float = 100
    noise: float = 10
    injections: int = 100


def simulated_trials(instrument: Instrument) -> Trials:
    """The samples differ as people do: identical ones would hand the drift to some methods."""
    noise = instrument.noise / 100
    scenario = Scenario(
        features=MOST_FEATURES,
        batches=2,
        samples=instrument.injections - 2,
        qc_spacing=instrument.injections,
        families=32,
        drift=math.log1p(instrument.drift / 100),
        noise=0.9 * noise,
        injection_error=0.4 * noise,
    )
    people = simulate(scenario).study
    pool = simulate(replace(scenario, biological_spread=0, group_effect=0)).study
    everyone = pool.with_injections(replace(i, type=InjectionType.QC) for i in pool.injections)
    trials = []
    for spacing in SPACINGS:
        study, judges = _thinned(everyone, spacing + 1, 0)
        biology = np.where(judges[:, None], people.intensities / pool.intensities, 1.0)
        study = replace(study, intensities=pool.intensities * biology)
        trials.append(Trial(spacing, study, judges, biology))
    description = (
        f"Two simulated batches of {instrument.injections:,} injections and {MOST_FEATURES} "
        "features, judged on the injections between the QCs. Real drift is seldom as smooth, so "
        "prefer a study of your own."
    )
    return Trials(tuple(trials), description)


def why_not_thin(study: Study) -> str:
    if study.order_assumed:
        return "Confirm the study's run order first."
    if not _strides(study):
        return "The study has too few QCs to leave any out: most of its batches need 5."
    return ""


def thinned_trials(study: Study) -> Trials:
    """Every second QC stays, then every third and so on. The others pass for samples."""
    if problem := why_not_thin(study):
        raise DriftwellError(problem)
    subset, period = study.with_features(spread_columns(study, MOST_FEATURES)), _period(study)
    trials = [
        Trial(stride * period - 1, *_thinned(subset, stride, phase))
        for stride in _strides(study)
        # Two choices of the QCs that stay, so that one odd QC decides less.
        for phase in (0, stride // 2)
    ]
    used, total = len(subset.features), len(study.features)
    features = f"{used:,} of its {total:,} features" if used < total else "all its features"
    description = (
        f"Your study, with a QC after every {period - 1:,} injections, on {features}. It is "
        "judged on the QCs that were left out: at its own spacing, a fifth of them at a time."
    )
    return Trials(tuple(trials), description, subset)


def _qcs(study: Study) -> list[Ints]:
    run = study.run
    return [batch.span.start + np.flatnonzero(run.qcs[batch.span]) for batch in run.batches]


def _period(study: Study) -> int:
    """From one QC to the next. QCs injected back to back count only if there is nothing else."""
    gaps = np.concatenate([np.diff(places) for places in _qcs(study)])
    return round(np.median(gaps[gaps > 1])) if (gaps > 1).mean() > 0.25 else 1


def _strides(study: Study) -> list[int]:
    count = int(np.median([len(places) for places in _qcs(study)]))
    if count < 5:
        return []
    wanted = {round((spacing + 1) / _period(study)) for spacing in SPACINGS} | set(_THINNINGS)
    # A line needs a QC at either end, and a spread three values between them.
    return [
        stride
        for stride in sorted(wanted)
        if 1 < stride < count and _hidden(study, stride, 0).sum() >= LEAST_FOR_SPREAD
    ]


def _hidden(study: Study, stride: int, phase: int) -> Mask:
    hidden = study.run.qcs.copy()
    for places in filter(len, _qcs(study)):
        hidden[places[phase::stride]] = hidden[places[[0, -1]]] = False
    return hidden


def _thinned(study: Study, stride: int, phase: int) -> tuple[Study, Mask]:
    hidden, injections = _hidden(study, stride, phase), study.run.injections
    changed = (
        replace(injections[place], type=InjectionType.SAMPLE, group="")
        for place in np.flatnonzero(hidden)
    )
    return study.with_injections(changed), hidden
