"""The peak table and what is known of its rows and columns. Nothing here ever changes."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from driftwell.engine.runtime.arrays import Floats, Ints, Mask, read_only
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.runtime.limits import check_size
from driftwell.engine.runtime.text import counted, format_exact, make_unique, quoted
from driftwell.engine.study import frames
from driftwell.engine.study.design import Design
from driftwell.engine.study.injection import Injection
from driftwell.engine.study.materials import MATERIAL_COLUMN, Material
from driftwell.engine.study.mz_rt_names import mz_and_rt
from driftwell.engine.study.run import Run
from driftwell.engine.study.source import Source, SourceTemplate
from driftwell.engine.study.stated_values import StatedValues

if TYPE_CHECKING:
    import pandas as pd

_COMPOUND_HEADING = re.compile(
    r"(metabolite|compound|chemical)?[ _]?name|compound|metabolite(_identification)?"
    r"|accepted description|row identity.*|.*:compound_name",
    re.IGNORECASE,
)
_UNIDENTIFIED = re.compile(r"unknown|null|na", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Features:
    """The table's columns. `mz` and `rt` are NaN where unknown, and `rt_unit` is empty.

    `annotations` are the file's other columns, by heading. Only an assay's steps read them.
    """

    ids: Ints
    names: tuple[str, ...]
    mz: Floats
    rt: Floats
    rt_unit: str = ""
    annotations: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for column in (self.ids, self.mz, self.rt):
            if read_only(column).shape != (len(self.names),):
                raise ValueError("every feature needs one ID, m/z and retention time")
        if not (np.diff(self.ids) > 0).all() and len(self._columns) != len(self.names):
            raise ValueError("feature IDs repeat")
        if any(len(cells) != len(self.names) for cells in self.annotations.values()):
            raise ValueError("every feature needs one cell of each annotation")

    def __repr__(self) -> str:
        return f"<Features: {len(self):,}>"

    def __len__(self) -> int:
        return len(self.names)

    def __contains__(self, feature_id: object) -> bool:
        return feature_id in self._columns

    def column(self, feature_id: int) -> int:
        """Return the column of the feature with this ID."""
        return self._columns[feature_id]

    @cached_property
    def by_name(self) -> dict[str, int]:
        """Each feature's column, in order. A name that repeats is numbered: "x", "x (2)"."""
        return {name: column for column, name in enumerate(make_unique(self.names))}

    @cached_property
    def distinct_names(self) -> tuple[str, ...]:
        """The names, with repeated ones numbered as in `by_name`."""
        return tuple(self.by_name)

    @cached_property
    def compounds(self) -> tuple[str, ...]:
        """What each feature was identified as, where the file gives that beside its ID."""
        for heading, cells in self.annotations.items():
            if _COMPOUND_HEADING.fullmatch(heading):
                return tuple("" if _UNIDENTIFIED.fullmatch(cell) else cell for cell in cells)
        return ("",) * len(self)

    def annotation(self, heading: str) -> tuple[str, ...]:
        """Return the first annotation whose heading matches a pattern, or () if there is none."""
        found = (each for each in self.annotations if re.fullmatch(heading, each, re.IGNORECASE))
        return next((self.annotations[each] for each in found), ())

    @cached_property
    def stated_standards(self) -> tuple[str, ...]:
        """The name of each feature's internal standard, or () if the file has no such column."""
        return self.annotation(r"(is|istd|internal[ _]standard)[ _]?name|internal[ _]standard|istd")

    @cached_property
    def rt_in_minutes(self) -> bool:
        """Whether retention times are in minutes. Without a stated unit, none may be over 60."""
        known = self.rt[np.isfinite(self.rt)]
        return self.rt_unit == "min" if self.rt_unit else bool(len(known) and known.max() <= 60)

    @property
    def rt_seconds(self) -> Floats:
        return self.rt * 60 if self.rt_in_minutes else self.rt

    @cached_property
    def digest(self) -> str:
        """A checksum of the names, m/z values and retention times."""
        described = ascii((self.names, self.rt_unit)).encode()
        return hashlib.sha256(described + self.mz.tobytes() + self.rt.tobytes()).hexdigest()

    def take(self, columns: Ints) -> "Features":
        """Return the features in these columns, in this order."""
        wanted = columns.tolist()

        def taken(cells: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(map(cells.__getitem__, wanted))

        annotations = {heading: taken(cells) for heading, cells in self.annotations.items()}
        places = self.mz[columns], self.rt[columns], self.rt_unit
        return Features(self.ids[columns], taken(self.names), *places, annotations)

    @cached_property
    def _columns(self) -> dict[int, int]:
        return {feature_id: column for column, feature_id in enumerate(self.ids.tolist())}


#: A column-major table, its found peaks, and their checksum.
Digest = tuple[Floats, Mask | None, str]


def table_digest(table: Floats, found: Mask | None) -> Digest:
    """Return the table and its found peaks together with their checksum."""
    digest = hashlib.sha256(table.T.data)
    digest.update(b"" if found is None else np.packbits(read_only(found).T).tobytes())
    return table, found, digest.hexdigest()


@dataclass(frozen=True, eq=False)
class Study:
    """A peak table with its injections and features. An edit returns a new study.

    Attributes
    ----------
    intensities
        Read-only, a row per injection and a column per feature. An empty cell is NaN.
    injections, features
        What is known of each row and of each column.
    order_assumed
        Whether the run order is only the order of the file's rows, and still unconfirmed.
    found
        For a gap-filled table that came with its unfilled one: the peaks found before filling.
    frame
        The rest of the file, if the study is all of one wide table.
    design
        What the user has said about randomisation, and about which columns are biology.
    stated
        The known concentrations and standards' areas, if the file has them for each analyte.

    Examples
    --------
    >>> study = read_study("peaks.csv")
    >>> study.intensities.shape
    (153, 12)
    >>> study.injections[0].name, study.injections[0].batch
    ('QC001', '1')
    >>> study.features
    <Features: 12>
    """

    intensities: Floats
    injections: tuple[Injection, ...]
    features: Features
    meta_columns: tuple[str, ...] = ()
    order_assumed: bool = False
    sources: tuple[Source, ...] = ()
    found: Mask | None = None
    frame: SourceTemplate | None = None
    design: Design = field(default_factory=Design)
    stated: StatedValues | None = None
    # Edits hand this on, so that the table is hashed once.
    _digest: Digest | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_size(len(self.injections), len(self.features))
        table = self.intensities
        if table.shape != (len(self.injections), len(self.features)) or table.size == 0:
            raise ValueError("the intensities need a row per injection and a column per feature")
        if table.flags.writeable or not table.flags.f_contiguous or table.dtype != np.float64:
            # Column-major, because all work goes feature by feature.
            table = read_only(np.array(table, np.float64, order="F"))
            object.__setattr__(self, "intensities", table)
        known, found = self._digest, self.found
        if known is None or known[0] is not table or known[1] is not found:
            object.__setattr__(self, "_digest", table_digest(table, found))
        self._check_injections()

    def __repr__(self) -> str:
        return f"<Study: {self.summary()}>"

    def _check_injections(self) -> None:
        """Raise an error if IDs repeat, a row is incomplete, or two orders tie in a batch."""
        if len(self._rows) != len(self.injections):
            raise ValueError("injection IDs repeat")
        seen: dict[tuple[str, float], Injection] = {}
        for injection in self.injections:
            if not math.isfinite(injection.order) or len(injection.meta) != len(self.meta_columns):
                raise ValueError(f"injection {quoted(injection.name)} is incomplete")
            earlier = seen.setdefault((injection.batch, injection.order), injection)
            if earlier is not injection:
                raise TiedOrder(earlier, injection)

    @classmethod
    def from_frames(cls, intensities: "pd.DataFrame", injections: "pd.DataFrame") -> "Study":
        """Make a study from two pandas tables, which are copied.

        Parameters
        ----------
        intensities
            A row per injection and a column per feature. The index holds the injections' names.
        injections
            The same index, and the columns `type`, `batch`, `order` and `group`, of which only
            `type` must be there. Any others become sample columns, with or without `meta:`.

        Raises
        ------
        DriftwellError
            If the indexes differ or a cell is not allowed. The message names the injection.

        Examples
        --------
        >>> study = read_study("peaks.csv")
        >>> Study.from_frames(study.to_frame().iloc[:, :5], study.injections_frame())
        <Study: 153 injections, 33 QCs, 3 batches, 5 features>
        """
        table = frames.read_intensities(intensities)
        described, meta_columns, assumed = frames.read_injections(injections, intensities.index)
        names = tuple(map(frames.cell_text, intensities.columns))
        mz, rt = mz_and_rt(names)
        features = Features(np.arange(len(names), dtype=np.int64), names, mz, rt)
        return cls(table, described, features, meta_columns, assumed)

    def to_frame(self) -> "pd.DataFrame":
        """Return a copy of `intensities`, labelled with the names of injections and features."""
        return frames.intensity_frame(self.intensities, self.injections, self.feature_names)

    def injections_frame(self) -> "pd.DataFrame":
        """Return what is known of the injections, as `from_frames` takes it."""
        return frames.injection_frame(self.injections, self.meta_columns, self.order_assumed)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The name of each column of `intensities`."""
        return self.features.names

    @property
    def row_ids(self) -> Ints:
        """The ID of the injection in each row of `intensities`."""
        return np.array([each.id for each in self.injections], np.int64)

    @cached_property
    def run(self) -> Run:
        """The injections in run order, with their batches."""
        return Run.of(self.injections, self._cells(MATERIAL_COLUMN) or ())

    @property
    def materials(self) -> tuple[Material, ...]:
        """The study's pools, reference materials and repeated specimens."""
        return self.run.materials

    @cached_property
    def fingerprint(self) -> str:
        """A checksum of all that a result depends on, which shows when one is outdated."""
        assert self._digest is not None
        rows = [
            (i.id, i.name, i.type.value, i.batch, float(i.order), i.group, i.exclusion, i.meta)
            for i in self.injections
        ]
        parts = self._digest[2], self.features.digest, self.order_assumed, rows, self.design
        points = [(i.id, i.excluded_for) for i in self.injections if i.excluded_for]
        assay = points, self.stated and self.stated.digest, self.features.stated_standards
        return hashlib.sha256(ascii((parts, assay)).encode()).hexdigest()

    @cached_property
    def _rows(self) -> dict[int, int]:
        return {injection.id: row for row, injection in enumerate(self.injections)}

    def injection(self, injection_id: int) -> Injection:
        """Return the injection with this ID."""
        return self.injections[self._rows[injection_id]]

    @property
    def sample_columns(self) -> tuple[str, ...]:
        """The headings of the columns that describe the samples."""
        return ("group", *self.meta_columns)

    def sample_column(self, heading: str) -> tuple[str, ...] | None:
        """Return a column's cells in the order of `run`, or None if there is no such column."""
        cells = self._cells(heading)
        return cells and tuple(cells[row] for row in self.run.rows.tolist())

    def _cells(self, heading: str) -> tuple[str, ...] | None:
        """Return a sample column's cells in the order of the rows, if there is such a column."""
        headings = [each.casefold() for each in self.sample_columns]
        if heading.casefold() not in headings:
            return None
        place = headings.index(heading.casefold())
        return tuple((i.group, *i.meta)[place] for i in self.injections)

    def with_injections(self, changed: Iterable[Injection]) -> "Study":
        """Return a study in which these injections replace those with the same IDs."""
        injections = list(self.injections)
        for injection in changed:
            injections[self._rows[injection.id]] = injection
        return replace(self, injections=tuple(injections))

    def with_features(self, columns: Ints) -> "Study":
        """Return a study of only these columns, in this order."""
        return replace(
            self,
            intensities=read_only(self.intensities.T[columns].T),
            features=self.features.take(columns),
            found=None if self.found is None else self.found.T[columns].T,
        )

    def summary(self) -> str:
        """Return the numbers of injections, QCs, batches and features, in words."""
        return ", ".join(
            [
                counted(len(self.injections), "injection"),
                counted(int(self.run.qcs.sum()), "QC"),
                counted(len(self.run.batches), "batch", "batches"),
                counted(len(self.features), "feature"),
            ]
        )


class TiedOrder(DriftwellError):
    """Two injections claim the same place in a batch."""

    def __init__(self, first: Injection, second: Injection) -> None:
        self.first, self.second = first, second
        super().__init__(
            f"{quoted(first.name)} and {quoted(second.name)} both have order "
            f"{format_exact(first.order)} in batch {quoted(first.batch)}. "
            "Each injection of a batch needs its own order."
        )
