"""Build a randomised run list in which the groups are balanced across and within batches."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from random import Random
from typing import TypeVar

from driftwell.engine.analysis.run_check.layout import LONGEST_GAP, QCS_FOR_A_CURVE
from driftwell.engine.planning.sample_list import Sample
from driftwell.engine.reading.formats.injection_rows import PLAIN_COLUMNS
from driftwell.engine.reading.formats.vocabulary import META_PREFIX, bare
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import MAX_INJECTIONS
from driftwell.engine.runtime.text import counted, listed, quoted
from driftwell.engine.study.confounding import followed_by_groups
from driftwell.engine.study.injection import TYPE_NOUNS, Injection, InjectionType
from driftwell.engine.study.run import Run
from driftwell.engine.writing.sheets import Sheet

_Item = TypeVar("_Item")
# A unit is one subject's samples, or a sample on its own.
_Unit = tuple[Sample, ...]
_PREFIXES = {
    InjectionType.QC: "QC",
    InjectionType.BLANK: "Blank",
    InjectionType.CONDITIONING: "Conditioning",
}


@dataclass(frozen=True)
class Design:
    """The layout of a run. `spacing` and `batch_size` limit the samples between QCs and per batch.

    Every batch opens with `blanks`, `conditioning` and `bracket` QCs, and closes with as many QCs
    and blanks.
    """

    spacing: int = 6
    batch_size: int = 96
    conditioning: int = 8
    bracket: int = 2
    blanks: int = 1
    seed: int = 1


@dataclass(frozen=True)
class RunList:
    """The planned injections, in run order."""

    design: Design
    injections: tuple[Injection, ...]
    samples: frozenset[Sample]

    @classmethod
    def of(cls, samples: Sequence[Sample], design: Design) -> "RunList":
        """Randomise the samples into batches, and add the QCs, blanks and conditioning."""
        _check_names(samples)
        # Python promises the same `random()` for a seed in every version, and NumPy does not.
        rng, counts = Random(design.seed), Counter[InjectionType]()
        injections: list[Injection] = []
        batches = _assign_batches(_units(samples, rng), design.batch_size, rng)
        for number, members in enumerate(batches, 1):
            for slot in _add_qcs(_order_batch(members, rng), design):
                if isinstance(slot, Sample):
                    name, kind, group = slot.name, InjectionType.SAMPLE, slot.group
                else:
                    counts[slot] += 1
                    name, kind, group = f"{_PREFIXES[slot]}{counts[slot]:03}", slot, ""
                place = len(injections)
                injections.append(Injection(place, name, kind, str(number), place + 1.0, group))
            if len(injections) > MAX_INJECTIONS:
                raise DriftwellError(
                    f"The run would pass the limit of {MAX_INJECTIONS:,} injections."
                )
        if clashes := _repeated(each.name for each in injections):
            raise DriftwellError(
                f"The planner adds QCs, blanks and conditioning, and needs the name "
                f"{listed(clashes)} for them. List only the study's samples."
            )
        return cls(design, tuple(injections), frozenset(samples))

    def summary(self) -> str:
        """Say how many injections of each type there are, and in how many batches."""
        counts = Counter(each.type for each in self.injections)
        kinds = sorted(counts, key=lambda kind: kind is not InjectionType.SAMPLE)
        parts = ", ".join(counted(counts[kind], *TYPE_NOUNS[kind]) for kind in kinds)
        batches = counted(int(self.injections[-1].batch), "batch", "batches")
        return f"{counted(len(self.injections), 'injection')} in {batches}: {parts}."

    def warnings(self) -> list[str]:
        """Return the weaknesses of this plan."""
        found = []
        qcs = Counter(each.batch for each in self.injections if each.type is InjectionType.QC)
        if (fewest := min(qcs.values())) < QCS_FOR_A_CURVE:
            found.append(
                f"A batch has only {fewest} QCs, and a curve needs {QCS_FOR_A_CURVE}. "
                "Put fewer samples between QCs."
            )
        if self.design.spacing > LONGEST_GAP:
            found.append(f"With over {LONGEST_GAP} samples between QCs, drift can go unseen.")
        groups = Counter(i.group for i in self.injections if i.type is InjectionType.SAMPLE)
        if "" in groups and len(groups) > 1:
            found.append(f"No group for {counted(groups[''], 'sample')}: balanced as one more.")
        is_tied = any(sample.subject for sample in self.samples)
        if is_tied and (followed := followed_by_groups(Run.of(self.injections))):
            found.append(
                f"Keeping these together makes the groups follow {listed(followed)}, so drift can "
                "pass for biology. Choose another column, or None."
            )
        if alike := _repeated(groups):
            found.append(f"The group {listed(alike)} is also spelled with other capitals.")
        return found

    def sheet(self) -> Sheet:
        """Return the run list as a table in the plain layout."""
        headings = [META_PREFIX + bare(heading) for heading, _ in next(iter(self.samples)).details]
        details = {each.name: [cell for _, cell in each.details] for each in self.samples}
        none = [""] * len(headings)
        rows: list[Sequence[str | float]] = [
            (i.name, i.type.value, float(i.batch), i.order, i.group, *details.get(i.name, none))
            for i in self.injections
        ]
        return Sheet("Run list", (*PLAIN_COLUMNS, *headings), rows, len(rows))


def _check_names(samples: Sequence[Sample]) -> None:
    """Refuse an empty list, and samples whose names are missing or repeated."""
    if not samples:
        raise DriftwellError("The list has no samples.")
    for number, sample in enumerate(samples, 1):
        if not sample.name:
            raise DriftwellError(f"Sample {number:,} of the list has no name.")
    if twice := _repeated(sample.name for sample in samples):
        raise DriftwellError(f"Listed more than once: {listed(twice)}. Each needs its own name.")


def _repeated(names: Iterable[str]) -> list[str]:
    """Return the names that repeat, ignoring case, since they become file names on Windows."""
    spellings = defaultdict(list)
    for name in names:
        spellings[name.casefold()].append(name)
    return [quoted(each[0]) for each in spellings.values() if len(each) > 1]


def _shuffled(items: Iterable[_Item], rng: Random) -> list[_Item]:
    return sorted(items, key=lambda _: rng.random())


def _units(samples: Sequence[Sample], rng: Random) -> list[_Unit]:
    """Group the samples by subject.

    They are sorted first, so that the list's order has no effect.
    """
    units = defaultdict(list)
    for sample in sorted(samples, key=lambda sample: sample.name):
        units[sample.subject, "" if sample.subject else sample.name].append(sample)
    return [tuple(_shuffled(members, rng)) for members in units.values()]


def _strata(units: Sequence[_Unit], rng: Random) -> list[list[_Unit]]:
    """Group the units that contain the same groups, shuffling within and between strata."""
    strata = defaultdict(list)
    for unit in units:
        strata[tuple(sorted(sample.group for sample in unit))].append(unit)
    return _shuffled([_shuffled(members, rng) for members in strata.values()], rng)


def _assign_batches(units: Sequence[_Unit], size: int, rng: Random) -> list[list[_Unit]]:
    """Deal units to batches in turn, so that batches differ by at most one unit per stratum."""
    if len(largest := max(units, key=len)) > size:
        raise DriftwellError(
            f"{quoted(largest[0].subject)} has {len(largest):,} samples to keep together, "
            f"and a batch holds only {size:,}."
        )
    strata = sorted(_strata(units, rng), key=lambda stratum: len(stratum[0]))
    deck = [unit for stratum in strata for unit in stratum]
    sizes = list(map(len, deck))
    count = math.ceil(sum(sizes) / size)
    while any(sum(sizes[start::count]) > size for start in range(count)):
        count += 1
    return _shuffled([deck[start::count] for start in range(count)], rng)


def _order_batch(units: Sequence[_Unit], rng: Random) -> list[Sample]:
    """Order a batch so that a stratum of n has one unit, placed at random, in each n-th of it."""
    places = {
        unit: (n + rng.random()) / len(stratum)
        for stratum in _strata(units, rng)
        for n, unit in enumerate(stratum)
    }
    return [sample for unit in sorted(places, key=places.__getitem__) for sample in unit]


def _add_qcs(samples: Sequence[Sample], design: Design) -> list[Sample | InjectionType]:
    """Add the QCs, conditioning and blanks to a batch's samples.

    Blanks go outside the QCs, since the injection after a blank is seldom typical.
    """
    blanks, qc = [InjectionType.BLANK] * design.blanks, [InjectionType.QC]
    slots: list[Sample | InjectionType] = [*blanks]
    slots += [InjectionType.CONDITIONING] * design.conditioning + qc * (design.bracket - 1)
    count, blocks = len(samples), math.ceil(len(samples) / design.spacing)
    for block in range(blocks):
        slots += [*qc, *samples[block * count // blocks : (block + 1) * count // blocks]]
    return [*slots, *qc * design.bracket, *blanks]
