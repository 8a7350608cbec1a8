"""The merges that alignment proposes, as table rows, as a map and one at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.charts.model import Figure, Layer, Panel, Points, Style
from driftwell.engine.charts.run_axis import (
    batch_sections,
    describe_injection,
    order_label,
    order_range,
    padded,
)
from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import counted, format_intensity
from driftwell.engine.steps.feature_changes import Aligned
from driftwell.engine.study.model import Study

HEADINGS = ("Features", "m/z", "Retention time (s)", "Present in batches")


@dataclass(frozen=True, eq=False)
class MergeReview:
    """The proposed merges of the unmerged `study`. A `merge` is an index into the proposals."""

    study: Study
    aligned: Aligned

    def __len__(self) -> int:
        return len(self.aligned.proposals)

    @cached_property
    def accepted(self) -> list[bool]:
        """Whether each proposed merge was made."""
        made = set(self.aligned.merges)
        return [proposal.columns in made for proposal in self.aligned.proposals]

    def names(self, merge: int) -> list[str]:
        """Return the names of the features in a merge."""
        return [self.study.features.distinct_names[column] for column in self._columns(merge)]

    def feature_id(self, merge: int) -> int:
        """Return the ID of a merge's first feature."""
        return int(self.study.features.ids[self._columns(merge)[0]])

    def summary(self) -> str:
        """Say how many merges are accepted, and how many features remain."""
        if not len(self):
            return "No features within these limits miss each other's batches."
        before, after = len(self.study.features), len(self.aligned.study.features)
        return (
            f"{sum(self.accepted):,} of {counted(len(self), 'proposed merge')} accepted: "
            f"{before:,} features become {after:,}. Untick a merge to reject it."
        )

    def cells(self, merge: int) -> tuple[str, ...]:
        """Return a merge's table row, in the order of `HEADINGS`."""
        features, columns = self.study.features, self._columns(merge)
        labels = np.array([batch.label for batch in self.study.run.batches])
        present = self.aligned.proposals[merge].present
        return tuple(
            "  |  ".join(parts)
            for parts in (
                self.names(merge),
                [f"{mz:.4f}" for mz in features.mz[columns]],
                [f"{rt:.1f}" for rt in features.rt_seconds[columns]],
                [", ".join(labels[batches].tolist()) for batches in present],
            )
        )

    def map_figure(self) -> Figure:
        """Plot the accepted and rejected merges by retention time and m/z."""
        features = self.study.features
        firsts = [proposal.columns[0] for proposal in self.aligned.proposals]
        rt, mz = features.rt_seconds[firsts], features.mz[firsts]

        def points(style: Style, accepted: bool, label: str) -> Points:
            ids = np.flatnonzero(np.array(self.accepted) == accepted)

            def hover(index: int) -> str:
                cells = zip(HEADINGS, self.cells(ids[index]), strict=True)
                return "\n".join(f"{heading}: {cell}" for heading, cell in cells)

            return Points(style=style, x=rt[ids], y=mz[ids], ids=ids, hover=hover, label=label)

        layers = points(Style.ACCEPTED, True, "Accepted"), points(Style.REJECTED, False, "Rejected")
        return Figure(
            title="Proposed merges",
            subject=len(self),
            x_label="Retention time (s)",
            x_range=padded(rt.min() - 1, rt.max() + 1, 0.06),
            y_range=padded(mz.min() - 1, mz.max() + 1, 0.08),
            panels=(Panel("Merges", "m/z", tuple(each for each in layers if len(each.x))),),
        )

    def members_figure(self, merge: int) -> Figure:
        """Plot each member against run order. Parts of one ion alternate, at similar heights."""
        study, run, layers = self.study, self.study.run, list[Layer]()
        highest = 0.0
        for series, column in enumerate(self._columns(merge)):
            values, name = study.intensities[run.rows, column], self.names(merge)[series]
            found = values > 0 if study.found is None else study.found[run.rows, column]
            if len(places := np.flatnonzero(found & (values > 0))):
                x, y = run.timeline[places], values[places]
                hover = self._hover(name, places.tolist(), y)
                layers.append(
                    Points(style=Style.SERIES, series=series, x=x, y=y, label=name, hover=hover)
                )
                highest = max(highest, float(y.max()))
        return Figure(
            title=" + ".join(self.names(merge)),
            subject=self.feature_id(merge),
            x_label=order_label(run),
            x_range=order_range(run),
            y_range=(0.0, 1.15 * highest or 1.0),
            panels=(Panel("", "Intensity (a.u.)", tuple(layers), batch_sections(run)),),
        )

    def _hover(self, name: str, places: list[int], values: Floats) -> Callable[[int], str]:
        injections = self.study.run.injections
        return lambda n: (
            f"{describe_injection(injections[places[n]])}\n{name}: {format_intensity(values[n])}"
        )

    def _columns(self, merge: int) -> list[int]:
        return list(self.aligned.proposals[merge].columns)
