"""The feature browser's content: columns of figures, searched and sorted as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from driftwell.engine.arrays import Floats, Ints
from driftwell.engine.quality.metrics import Metrics, typical
from driftwell.engine.result import Result
from driftwell.engine.status import Outcome, Status, Statuses, gravity, headline
from driftwell.engine.study import Study
from driftwell.engine.text import NOT_AVAILABLE, batch_title, counted, natural_key, percent

NAME, STATUS, WORST, FILE_ORDER = "name", "status", "worst", "file"

_FITTED = "It is measured on the QCs that the curve was fitted to, so it flatters the method."
_MOST_BATCHES_EXPLAINED = 12


@dataclass(frozen=True, eq=False)
class Column:
    """`values` is None for the two columns of text. `of_result` columns can become outdated."""

    key: str
    heading: str
    help: str
    values: Floats | None = None
    decimals: int = 1
    of_result: bool = False


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """A row per feature of the study, with the figures of a result if there is one."""

    study: Study
    raw: Metrics
    result: Result | None

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        features, raw = self.study.features, self.raw
        after = self.result.metrics if self.result else None
        unit = f" ({features.rt_unit})" if features.rt_unit else ""
        rsd = "100 × sd / mean of the"
        optional = [
            Column("mz", "m/z", "Mass-to-charge ratio", features.mz, 4),
            Column("rt", f"RT{unit}", "Retention time", features.rt),
        ]
        columns = [Column(NAME, "Feature", "The feature's name in the file")]
        columns += [c for c in optional if c.values is not None and np.isfinite(c.values).any()]
        columns.append(Column("raw", "Raw RSD %", f"{rsd} pooled QCs, uncorrected", raw.qc_rsd))
        if after:
            text = f"{rsd} pooled QCs after correction. {_FITTED}"
            columns.append(Column("fitted", "Fitted RSD %", text, after.qc_rsd, of_result=True))
        latest, stage = after or raw, "after correction" if after else "uncorrected"
        for key, heading, text, values in (
            ("reference", "Ref. RSD %", f"{rsd} reference injections", latest.reference_rsd),
            ("d-ratio", "D-ratio %", "100 × sd of the QCs / sd of the samples", latest.d_ratio),
        ):
            if np.isfinite(values).any():
                columns.append(Column(key, heading, f"{text}, {stage}", values, 1, bool(after)))
        text = "What the correction did in each batch"
        return (*columns, Column(STATUS, "Status", text, of_result=True))

    @cached_property
    def _statuses(self) -> Statuses | None:
        return self.result.statuses if self.result else None

    def text(self, feature: int, column: Column) -> str:
        if column.values is not None:
            value = column.values[feature]
            return f"{value:.{column.decimals}f}" if np.isfinite(value) else NOT_AVAILABLE
        if column.key == NAME:
            return self.study.features.names[feature]
        return "not corrected yet" if self._statuses is None else headline(self._statuses[feature])

    def fell_back(self, feature: int) -> bool:
        return self._statuses is not None and bool(
            np.isin(
                self._statuses["outcome"][feature], (Outcome.LINE, Outcome.LEVEL, Outcome.UNCHANGED)
            ).any()
        )

    def explanation(self, feature: int) -> str:
        if self.result is None or self._statuses is None:
            return ""
        return "\n".join(explain_batches(self.result.study, self._statuses[feature]))

    def summary(self, shown: int) -> str:
        total = len(self.study.features)
        count = counted(total, "feature")
        text = count if shown == total else f"{shown:,} of {count}"
        text += f" · median RSD {percent(typical(self.raw.qc_rsd))} raw"
        if self.result:
            text += f" → {percent(typical(self.result.metrics.qc_rsd))} fitted"
        return text

    def arrange(self, query: str, key: str, descending: bool) -> Ints:
        """The features whose name, m/z or status has the query, in the order of a column.

        `WORST` puts the highest latest RSD first. Features without the figure always come last.
        """
        rows = np.arange(len(self.study.features))
        if (values := self._sort_values(key)) is not None:
            rows = np.argsort(-values if descending or key == WORST else values, kind="stable")
        if query := query.strip().casefold():
            rows = rows[np.array([query in text for text in self._searchable])[rows]]
        return rows

    def _sort_values(self, key: str) -> Floats | None:
        if key == WORST:
            return (self.result.metrics if self.result else self.raw).qc_rsd
        if key == NAME:
            names = self.study.features.names
            ranked = sorted(range(len(names)), key=lambda row: natural_key(names[row]))
            return np.argsort(ranked).astype(np.float64)
        if key == STATUS and self._statuses is not None:
            flagged = self._statuses["flags"].any(axis=1)
            ranks: Floats = gravity(self._statuses).max(axis=1) + 0.5 * flagged
            return ranks
        return next((column.values for column in self.columns if column.key == key), None)

    @cached_property
    def _searchable(self) -> list[str]:
        features = self.study.features
        texts = [name.casefold() for name in features.names]
        for row in np.flatnonzero(np.isfinite(features.mz)).tolist():
            texts[row] += f"\n{features.mz[row]:.4f}"
        if self._statuses is not None:
            words: dict[bytes, str] = {}
            for row, statuses in enumerate(self._statuses):
                key = statuses.tobytes()
                if key not in words:
                    words[key] = "\n" + headline(statuses).casefold()
                texts[row] += words[key]
        return texts


def explain_batches(study: Study, statuses: Statuses, plain_too: bool = True) -> list[str]:
    """A line for each batch of one feature, or only for those with something to report."""
    lines = [
        f"{batch_title(batch.label)}: {status.explanation}."
        for batch, status in zip(study.run.batches, map(Status.of, statuses), strict=True)
        if plain_too or status.flags or status.outcome not in (Outcome.FITTED, Outcome.KEPT)
    ]
    if len(lines) > _MOST_BATCHES_EXPLAINED:
        lines[_MOST_BATCHES_EXPLAINED - 1 :] = [
            f"And {len(lines) - _MOST_BATCHES_EXPLAINED + 1} more batches."
        ]
    return lines
