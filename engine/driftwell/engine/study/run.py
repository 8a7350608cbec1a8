"""A study's injections in the order of the run, as arrays.

Methods see only this order, which is why no result depends on the order of a file's rows.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, Mask, read_only
from driftwell.engine.runtime.text import counted, natural_key
from driftwell.engine.runtime.timestamps import calendar_order
from driftwell.engine.study.injection import Injection, InjectionType

# Groups count as replicates if there are at least this many, and none is larger than this.
_LEAST_SETS, _LARGEST_SET = 5, 4


@dataclass(frozen=True)
class Batch:
    """A batch's label, and the slice of the run that holds its injections."""

    label: str
    span: slice


@dataclass(frozen=True, eq=False)
class Run:
    """Injections batch by batch, and by order within each batch.

    Attributes
    ----------
    rows
        The study's row of each injection.
    restarts
        Whether the batches' orders overlap, so that only their labels can put them in sequence.
    """

    injections: tuple[Injection, ...]
    rows: Ints
    batches: tuple[Batch, ...]
    restarts: bool

    def __repr__(self) -> str:
        batches = counted(len(self.batches), "batch", "batches")
        return f"<Run: {counted(len(self.rows), 'injection')} in {batches}>"

    @classmethod
    def of(cls, injections: Sequence[Injection]) -> "Run":
        """Sort injections into run order, and find their batches."""
        members: dict[str, list[int]] = defaultdict(list)
        for row in sorted(range(len(injections)), key=lambda row: injections[row].order):
            members[injections[row].batch].append(row)
        restarts = any(
            injections[earlier[-1]].order >= injections[later[0]].order
            for earlier, later in pairwise(members.values())
        )
        rows: list[int] = []
        batches = []
        labels = list(members)
        if restarts:
            labels.sort(key=natural_key)
            labels = calendar_order(labels) or labels
        for label in labels:
            batches.append(Batch(label, slice(len(rows), len(rows) + len(members[label]))))
            rows += members[label]
        in_order = tuple(injections[row] for row in rows)
        return cls(in_order, read_only(np.array(rows, np.int64)), tuple(batches), restarts)

    @cached_property
    def ids(self) -> Ints:
        return read_only(np.array([injection.id for injection in self.injections], np.int64))

    @cached_property
    def order(self) -> Floats:
        return read_only(np.array([injection.order for injection in self.injections], np.float64))

    @cached_property
    def included(self) -> Mask:
        """A mask of the injections that are not excluded."""
        return read_only(np.array([not injection.exclusion for injection in self.injections]))

    @cached_property
    def timeline(self) -> Floats:
        """The run order, with batches laid end to end where their orders overlap."""
        timeline = self.order.copy()
        if self.restarts:
            for earlier, later in pairwise(self.batches):
                timeline[later.span] += (
                    timeline[earlier.span.stop - 1] + 1 - timeline[later.span.start]
                )
        return read_only(timeline)

    @property
    def qcs(self) -> Mask:
        """A mask of the pooled QCs that are not excluded."""
        return self.of_type(InjectionType.QC)

    @cached_property
    def measured(self) -> Mask:
        """A mask of the included samples and references, whose values the user is after."""
        return read_only(self.of_type(InjectionType.SAMPLE) | self.of_type(InjectionType.REFERENCE))

    @cached_property
    def replicates(self) -> tuple[Ints, ...]:
        """The positions of each set of samples that share a name, or else a small group.

        Groups count only if there are many of them and all are small, unlike arms of a study.
        """
        samples = np.flatnonzero(self.of_type(InjectionType.SAMPLE)).tolist()
        for attribute in ("name", "group"):
            members: dict[str, list[int]] = defaultdict(list)
            for place in samples:
                members[getattr(self.injections[place], attribute)].append(place)
            sets = [np.array(places) for key, places in members.items() if key and len(places) > 1]
            small = len(sets) >= _LEAST_SETS and max(map(len, sets)) <= _LARGEST_SET
            if sets and (attribute == "name" or small):
                return tuple(sets)
        return ()

    @property
    def replicates_are_assumed(self) -> bool:
        """Whether the replicates share only a group, so that they might be different specimens."""
        return any(len({self.injections[n].name for n in each}) > 1 for each in self.replicates)

    def of_type(self, kind: InjectionType) -> Mask:
        """Return a mask of the injections of one type that are not excluded."""
        return self._type_masks[kind]

    @cached_property
    def _type_masks(self) -> dict[InjectionType, Mask]:
        types = np.array([injection.type.value for injection in self.injections])
        return {kind: read_only((types == kind.value) & self.included) for kind in InjectionType}
