"""A study's injections in the order of the run, as arrays.

Methods see only this order, which is why no result depends on the order of a file's rows.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, Mask, read_only
from driftwell.engine.runtime.text import counted, natural_key
from driftwell.engine.runtime.timestamps import calendar_order
from driftwell.engine.study.injection import Injection, InjectionType
from driftwell.engine.study.materials import Material, find_materials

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
    material_names
        The material that the study states for each injection, or "".
    """

    injections: tuple[Injection, ...]
    rows: Ints
    batches: tuple[Batch, ...]
    restarts: bool
    material_names: tuple[str, ...]

    def __repr__(self) -> str:
        batches = counted(len(self.batches), "batch", "batches")
        return f"<Run: {counted(len(self.rows), 'injection')} in {batches}>"

    @classmethod
    def of(cls, injections: Sequence[Injection], material_names: Sequence[str] = ()) -> "Run":
        """Sort injections, and the names of their materials, into run order, and find batches."""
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
        names = tuple(material_names[row] if material_names else "" for row in rows)
        return cls(in_order, read_only(np.array(rows, np.int64)), tuple(batches), restarts, names)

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
    def materials(self) -> tuple[Material, ...]:
        """The pools, reference materials and repeated specimens."""
        return find_materials(self.injections, self.material_names)

    @cached_property
    def material_index(self) -> Ints:
        """Each injection's index in `materials`, or -1 if it belongs to none."""
        index = np.full(len(self.rows), -1, np.int64)
        for number, material in enumerate(self.materials):
            index[material.places] = number
        return read_only(index)

    @cached_property
    def replicates(self) -> tuple[Ints, ...]:
        """The positions of each set of samples that share a material or a name, or else a group.

        Groups count only if there are many of them and all are small, unlike arms of a study.
        """
        if self._stated_replicates:
            return self._stated_replicates
        sets = self.sample_groups
        return sets if len(sets) >= _LEAST_SETS and max(map(len, sets)) <= _LARGEST_SET else ()

    @property
    def replicates_are_assumed(self) -> bool:
        """Whether the replicates share only a group, so that they might be different specimens."""
        return bool(self.replicates) and not self._stated_replicates

    @cached_property
    def sample_groups(self) -> tuple[Ints, ...]:
        """The positions of the samples of each group that has more than one."""
        return self._samples_sharing([injection.group for injection in self.injections])

    @cached_property
    def _stated_replicates(self) -> tuple[Ints, ...]:
        keys: list[Hashable] = [injection.name for injection in self.injections]
        for material in self.materials:
            if material.type is InjectionType.SAMPLE:
                for place in material.places.tolist():
                    keys[place] = material
        return self._samples_sharing(keys)

    def _samples_sharing(self, keys: Sequence[Hashable]) -> tuple[Ints, ...]:
        """Return the positions of each set of two or more samples with one key that is not ""."""
        members: dict[Hashable, list[int]] = defaultdict(list)
        for place in np.flatnonzero(self.of_type(InjectionType.SAMPLE)).tolist():
            members[keys[place]].append(place)
        return tuple(np.array(places) for key, places in members.items() if key and len(places) > 1)

    def of_type(self, kind: InjectionType) -> Mask:
        """Return a mask of the injections of one type that are not excluded."""
        return self._type_masks[kind]

    @cached_property
    def _type_masks(self) -> dict[InjectionType, Mask]:
        types = np.array([injection.type.value for injection in self.injections])
        return {kind: read_only((types == kind.value) & self.included) for kind in InjectionType}
