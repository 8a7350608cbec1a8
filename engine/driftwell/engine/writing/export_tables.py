"""Arranging a table of intensities in Driftwell's layouts and in MetaboAnalyst's."""

from collections.abc import Iterator, Sequence

import numpy as np

from driftwell.engine.reading.formats.injection_rows import PLAIN_COLUMNS
from driftwell.engine.reading.formats.vocabulary import META_PREFIX
from driftwell.engine.runtime.arrays import Floats, Ints, Mask
from driftwell.engine.runtime.text import make_unique
from driftwell.engine.study.model import Features, Study
from driftwell.engine.writing.sheets import Cell, Row, Sheet

_ROWS_AT_ONCE = 32


def kept_columns(table: Floats, kept: Mask | None) -> Ints:
    """Return the indices of the kept features, or of all features if `kept` is None."""
    return np.arange(table.shape[1]) if kept is None else np.flatnonzero(kept)


def iter_rows(table: Floats, columns: Ints) -> Iterator[Floats]:
    """Yield the table's rows, copied in blocks because it is stored column-major."""
    for start in range(0, len(table), _ROWS_AT_ONCE):
        yield from table[start : start + _ROWS_AT_ONCE, columns].copy("C")


def mz_rt_columns(features: Features) -> dict[str, Floats]:
    """Return the m/z and retention time columns by heading, leaving out an empty one."""
    places = {"mz": features.mz, f"rt_{features.rt_unit}".rstrip("_"): features.rt}
    return {name: values for name, values in places.items() if np.isfinite(values).any()}


def _injection_columns(study: Study) -> tuple[list[str], list[list[Cell]]]:
    """Return the headings and cells that describe the injections in the plain layout."""
    any_excluded = not study.run.included.all()
    further = [*study.meta_columns, "excluded"] if any_excluded else study.meta_columns
    rows: list[list[Cell]] = []
    for i in study.injections:
        # An unconfirmed order stays unstated, so that it is not taken as fact when read again.
        order = np.nan if study.order_assumed else i.order
        rows.append([i.name, i.type.value, i.batch, order, i.group, *i.meta])
        if any_excluded:
            rows[-1].append(i.exclusion)
    return [*PLAIN_COLUMNS, *(META_PREFIX + heading for heading in further)], rows


def plain_sheet(name: str, study: Study, table: Floats, kept: Mask | None = None) -> Sheet:
    """Arrange `table` with a row per injection and a column per kept feature."""
    columns, (headings, described) = kept_columns(table, kept), _injection_columns(study)
    names = [study.features.names[column] for column in columns.tolist()]
    values = iter_rows(table, columns)
    rows = ([*cells, row] for cells, row in zip(described, values, strict=True))
    return Sheet(name, [*headings, *names], rows, len(described))


def features_sheet(name: str, study: Study, table: Floats, kept: Mask | None = None) -> Sheet:
    """Arrange `table` with a row per feature, led by its m/z, time and annotations."""
    features, columns = study.features, kept_columns(table, kept).tolist()
    places, notes = mz_rt_columns(features), features.annotations
    lead = ["feature", *places, *(META_PREFIX + heading for heading in notes)]
    (_, *labels), described = _injection_columns(study)
    names, *across = zip(*described, strict=True)

    def rows() -> Iterator[Row]:
        for label, cells in zip(labels, across, strict=True):
            yield [label, *[""] * (len(lead) - 1), *cells]
        for n in columns:
            where = (float(values[n]) for values in places.values())
            yield [features.names[n], *where, *(cells[n] for cells in notes.values()), table[:, n]]

    return Sheet(name, [*lead, *map(str, names)], rows(), len(labels) + len(columns))


def distinct_names(study: Study) -> list[str]:
    """Return the injections' names, with repeats numbered."""
    return make_unique([each.name for each in study.injections])


def samples_sheet(study: Study, names: Sequence[str] = ()) -> Sheet:
    """Make a sample sheet, to go beside a layout that cannot describe the injections."""
    headings, rows = _injection_columns(study)
    for row, name in zip(rows, names, strict=False):
        row[0] = name
    return Sheet("Samples", headings, rows, len(rows))
