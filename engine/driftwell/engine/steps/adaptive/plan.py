"""What the adaptive method may use in a study: its pools, its bridges and the user's answers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.runtime.arrays import Ints, Mask
from driftwell.engine.study.injection import InjectionType
from driftwell.engine.study.materials import Material
from driftwell.engine.study.model import Study
from driftwell.engine.study.pools import batches_linked_by, find_pools
from driftwell.engine.study.run import Run

#: A batch needs this many randomised samples before they can stand in for its QCs.
LEAST_SAMPLES_IN_BATCH = 3
QCS_FOR_SECOND_STAGE, SAMPLES_FOR_SECOND_STAGE = 5, 12


@dataclass(frozen=True, eq=False)
class Plan:
    """The study as the adaptive method sees it under some settings.

    Attributes
    ----------
    random_batches, random_order
        Whether the user has said that the samples were randomised in this way.
    effect_limit
        The largest share of an unnamed effect that the second stage may remove or move elsewhere.
    protected
        The headings of the sample columns that are biology.
    bridging
        Which materials may link batches: "auto", "all" or "none".
    """

    study: Study
    random_batches: bool
    random_order: bool
    second_stage: bool
    effect_limit: float
    protected: tuple[str, ...]
    bridging: str

    @property
    def run(self) -> Run:
        return self.study.run

    @property
    def samples(self) -> Mask:
        return self.run.of_type(InjectionType.SAMPLE)

    @property
    def has_second_stage(self) -> bool:
        """Whether the second stage is switched on, and there is enough to learn it from."""
        qcs, samples = int(self.run.qcs.sum()), int(self.samples.sum())
        enough = qcs >= QCS_FOR_SECOND_STAGE and samples >= SAMPLES_FOR_SECOND_STAGE
        return self.second_stage and enough

    @property
    def levels_batches(self) -> bool:
        """Whether the samples may set a batch's level. In a single batch that assumes nothing."""
        return self.random_batches or (self.random_order and len(self.run.batches) == 1)

    @cached_property
    def batch(self) -> Ints:
        """The number of each injection's batch."""
        sizes = [batch.span.stop - batch.span.start for batch in self.run.batches]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def pools(self) -> tuple[Material, ...]:
        return find_pools(self.study.materials, self.run)

    @cached_property
    def segments(self) -> Ints:
        """A label for each batch, which is the same for batches that the QCs link.

        A new pool starts a new segment, and a batch without QCs is a segment of its own.
        """
        return batches_linked_by(self.pools, self.run)

    @cached_property
    def with_first_pool(self) -> Mask:
        """Whether the QCs link each batch to the pool that was injected most often."""
        return self._with_first_pool(self.segments)

    @cached_property
    def linked_to_first_pool(self) -> Mask:
        """Whether the QCs and the bridges together link each batch to that pool."""
        return self._with_first_pool(batches_linked_by(self.pools + self.bridges, self.run))

    @cached_property
    def bridges(self) -> tuple[Material, ...]:
        """The materials besides the QCs that link batches.

        Repeated specimens always do. A reference is worth more as an independent check, so by
        default it is used only if it links batches that the QCs do not.
        """
        if self.bridging == "none":
            return ()
        found = []
        for material in self.study.materials:
            always = self.bridging == "all" or material.type is InjectionType.SAMPLE
            batches = self.batch[material.places]
            links = batches if always else self.segments[batches]
            if len(np.unique(links)) > 1 and not self.run.qcs[material.places].all():
                found.append(material)
        return tuple(found)

    def _with_first_pool(self, labels: Ints) -> Mask:
        first = labels[self.batch[self.pools[0].places[0]]] if self.pools else -1
        linked: Mask = labels == first
        return linked
