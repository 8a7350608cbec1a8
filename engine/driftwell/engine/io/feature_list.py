"""Tables that give each feature's m/z and retention time."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from driftwell.engine.errors import DriftwellError
from driftwell.engine.io.grid import Grid
from driftwell.engine.io.numbers import NotANumber, NumberStyle
from driftwell.engine.study import Finding, Source, Study
from driftwell.engine.text import counted, listed, quoted, unused_name

_HEADINGS = (
    re.compile(r"feature(name|id)?|name|id"),
    re.compile(r"mz(med)?"),
    re.compile(r"(?:rt|retentiontime)(?:med)?(s|sec|seconds|min|minutes)?"),
)


@dataclass(frozen=True)
class FeatureList:
    source: Source
    places: Mapping[str, tuple[float, float]]
    rt_unit: str

    def describe(self, study: Study) -> Study:
        """The study with these m/z and retention times."""
        names, source = study.features.distinct_names, self.source
        unknown = [name for name in names if name not in self.places]
        if len(unknown) == len(names):
            raise DriftwellError(
                f"{source.name} lists none of the peak table's features, "
                f"such as {quoted(names[0])}."
            )
        if unknown:
            message = f"{source.name} lacks {counted(len(unknown), 'feature')}: {listed(unknown)}."
            source = replace(source, findings=(Finding("features-not-listed", message),))
        mz, rt = np.array([self.places.get(name, (np.nan, np.nan)) for name in names]).T.copy()
        features = replace(study.features, mz=mz, rt=rt, rt_unit=self.rt_unit)
        return replace(study, features=features, sources=(*study.sources, source))


def read_feature_list(grid: Grid, source: Source) -> FeatureList | None:
    for header in grid.head:
        keys = [_key(grid.text(cell)) for cell in header.cells]
        if "rtmax" in keys:
            # Then "rtmin" is where the peak starts, as in XCMS, and not a time in minutes.
            keys = ["" if key == "rtmin" else key for key in keys]
        found = [next(filter(None, map(heading.fullmatch, keys)), None) for heading in _HEADINGS]
        name, mz, rt = found
        if name and mz and rt:
            unit = {"s": "s", "m": "min"}.get((rt[1] or " ")[0], "")
            columns = [keys.index(match[0]) for match in (name, mz, rt)]
            return FeatureList(source, _places(grid, header.number, columns), unit)
    return None


def describes_features(headings: Iterable[str]) -> bool:
    """Whether columns that look like intensities are in fact m/z and retention time."""
    keys = set(map(_key, headings))
    return all(any(map(heading.fullmatch, keys)) for heading in _HEADINGS[1:])


def _key(heading: str) -> str:
    return re.sub(r"[^a-z0-9]", "", heading.casefold())


def _places(grid: Grid, header_row: int, columns: list[int]) -> dict[str, tuple[float, float]]:
    rows = [
        (row.number, [row.cells[at] for at in columns])
        for row in grid.rows()
        if row.number > header_row and len(row.cells) > max(columns)
    ]
    style = NumberStyle.detect((cell for _, cells in rows for cell in cells[1:]), grid.separator)
    places: dict[str, tuple[float, float]] = {}
    for number, (name, *cells) in rows:
        try:
            mz, rt = style.parse_row(cells)
        except NotANumber as error:
            cell = quoted(cells[error.position])
            raise DriftwellError(f"Row {number} has {cell}, which is not a number.") from None
        places[unused_name(grid.text(name), places)] = mz, rt
    return places
