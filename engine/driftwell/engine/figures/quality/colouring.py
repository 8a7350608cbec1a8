"""Colour injections by type, batch, run order or a column of the sample sheet."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.analysis.statistics.design import groups_in
from driftwell.engine.charts.model import ColourScale, Emphasis, Points, Style
from driftwell.engine.charts.run_axis import describe_injection, order_label
from driftwell.engine.figures.quality.request import MANY_POINTS, data_range
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.text import batch_title, natural_key
from driftwell.engine.study.injection import InjectionType, type_title
from driftwell.engine.study.model import Study

TYPE, BATCH, ORDER, COLUMN = "type", "batch", "order", "column:"
_MOST_LEVELS = 20
#: A column with more distinct numbers than this is a measurement, and not a set of codes.
_MOST_CODES = 8
_KINDS = InjectionType.SAMPLE, InjectionType.REFERENCE, InjectionType.QC


def colouring_choices(study: Study) -> dict[str, str]:
    """Return what this study can be coloured by, as titles by key."""
    filled = [name for name in study.sample_columns if any(study.sample_column(name) or ())]
    fixed = {TYPE: "Type", BATCH: "Batch", ORDER: "Run order"}
    return fixed | {COLUMN + name: name[:1].upper() + name[1:] for name in filled}


@dataclass(frozen=True, eq=False)
class _Category:
    """Injections that are drawn with the same marker and colour."""

    members: Mask
    style: Style
    label: str
    series: int = 0
    emphasis: Emphasis = Emphasis.PLAIN
    values: Floats | None = None


class Colouring:
    """The markers and colours of a study's injections, for one choice of what to colour by."""

    def __init__(self, study: Study, key: str) -> None:
        self._run = run = study.run
        self.scale: ColourScale | None = None
        self._column, self._cells = "", tuple[str, ...]()
        self._categories = [
            _Category(run.of_type(k), Style(k.value), type_title(k)) for k in _KINDS
        ]
        if key == BATCH:
            self._by_batch()
        elif key == ORDER:
            self._by_number(order_label(run), run.timeline)
        elif key.startswith(COLUMN) and key in colouring_choices(study):
            self._column = key.removeprefix(COLUMN)
            self._cells = study.sample_column(self._column) or ()
            self._by_column(study)

    def _by_batch(self) -> None:
        """Give each batch a colour, and outline its QCs."""
        run, places = self._run, np.arange(len(self._run.rows))
        emphasis = Emphasis.QUIET if len(places) > MANY_POINTS else Emphasis.PLAIN
        samples, qcs = [], []
        for index, batch in enumerate(run.batches):
            within = (places >= batch.span.start) & (places < batch.span.stop)
            title = batch_title(batch.label)
            samples.append(_Category(within & run.measured, Style.SERIES, title, index, emphasis))
            label = "" if samples[-1].members.any() else title
            qcs.append(_Category(within & run.qcs, Style.SERIES, label, index, Emphasis.STRONG))
        self._categories = [*samples, *qcs]

    def _by_number(self, name: str, values: Floats) -> None:
        """Colour the injections on a continuous scale."""
        known = np.isfinite(values)
        self.scale = ColourScale(name, data_range(values, margin=0))
        sample, *rarer = self._categories
        coloured = [
            replace(sample, style=Style.GROUP),
            *(replace(c, emphasis=Emphasis.STRONG) for c in rarer),
        ]
        self._keep_types(~known)
        self._categories += [replace(c, members=c.members & known, values=values) for c in coloured]
        self._categories.sort(key=lambda each: each.style is Style.QC)

    def _by_column(self, study: Study) -> None:
        """Colour by a sample column, on a scale if it holds measurements and otherwise by group."""
        cells = np.array(self._cells, object)
        used = self._run.qcs | self._run.measured
        counts = Counter(cell for cell in cells[used] if cell)
        if len(counts) > _MOST_CODES and np.isfinite(_numbers(list(counts))).all():
            self._by_number(self._column, _numbers(self._cells))
            return
        # QCs keep their own look, whatever a sample sheet calls them.
        counts = Counter(cell for cell in cells[self._run.measured] if cell)
        levels = sorted((level for level, _ in counts.most_common(_MOST_LEVELS)), key=natural_key)
        # The groups take their colours in the order of the Statistics tab, a control first.
        ranks = {name: rank for rank, name in enumerate(groups_in(study, self._column))}
        levels.sort(key=lambda level: ranks.get(level, len(ranks)))
        groups = [
            _Category((cells == level) & self._run.measured, Style.GROUP, level, series)
            for series, level in enumerate(levels)
        ]
        rest = self._run.measured & ~np.isin(cells, levels)
        name = "Other" if len(counts) > len(levels) else "No value"
        samples, references, qcs = self._categories
        samples = replace(samples, members=samples.members & rest, label=name)
        # Outlined, or they would look like the third group.
        references = replace(
            references, members=references.members & rest, emphasis=Emphasis.STRONG
        )
        self._categories = [samples, *groups, references, qcs]

    def _keep_types(self, where: Mask) -> None:
        """Keep the colours of the types only for the injections `where` there is no value."""
        self._categories = [
            replace(
                c,
                members=c.members & where,
                label=c.label + (", no value" if c.style is not Style.QC else ""),
            )
            for c in self._categories
        ]

    def layers(self, places: Ints, xy: Floats) -> tuple[Points, ...]:
        """Return the point layers for these positions in the run, whose coordinates are in `xy`."""
        # Shuffle the points, or the end of the run would lie on top and hide the rest.
        if self.scale:
            mixed = np.random.default_rng(0).permutation(len(places))
            places, xy = places[mixed], xy[mixed]
        layers = [
            self._points(each, places[chosen], xy[chosen])
            for each in self._categories
            if (chosen := each.members[places]).any()
        ]
        if any(
            layer.style is Style.SERIES and layer.emphasis is Emphasis.STRONG for layer in layers
        ):
            nowhere, label = np.empty(0), "Outlined: pooled QC"
            layers.append(
                Points(style=Style.RAW, x=nowhere, y=nowhere, label=label, emphasis=Emphasis.STRONG)
            )
        return tuple(layers)

    def _points(self, kind: _Category, places: Ints, xy: Floats) -> Points:
        def hover(index: int) -> str:
            text = describe_injection(self._run.injections[places[index]])
            cell = self._cells[places[index]] if self._column not in ("", "group") else ""
            return f"{text}\n{self._column}: {cell}" if cell else text

        return Points(
            style=kind.style,
            series=kind.series,
            emphasis=kind.emphasis,
            label=kind.label,
            x=xy[:, 0],
            y=xy[:, 1],
            values=None if kind.values is None else kind.values[places],
            ids=self._run.ids[places],
            hover=hover,
        )


def _numbers(cells: Sequence[str]) -> Floats:
    """Parse cells as numbers, with NaN for those that are not."""
    numbers = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        with suppress(ValueError):
            numbers[index] = float(cell.replace(",", "."))
    return np.where(np.isfinite(numbers), numbers, np.nan)
