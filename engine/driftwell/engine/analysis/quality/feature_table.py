"""The content of the feature browser: columns of metrics, searched and sorted as arrays."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from driftwell.engine.analysis.quality.doubts import Doubts
from driftwell.engine.analysis.quality.status_text import brief_status, explain_batches
from driftwell.engine.analysis.screening import Screening
from driftwell.engine.pipeline.decisions import (
    decision_words,
    decisions_by_column,
    describe_decision,
)
from driftwell.engine.pipeline.held_out import held_out_caveat
from driftwell.engine.pipeline.metrics import Metrics, finite_median, paired_medians
from driftwell.engine.pipeline.recipe import Decision, Recipe, same_correction
from driftwell.engine.pipeline.result import Result
from driftwell.engine.pipeline.running import internal_standard_columns
from driftwell.engine.runtime.arrays import Floats, Ints
from driftwell.engine.runtime.text import (
    NOT_AVAILABLE,
    counted,
    listed,
    natural_key,
    percent,
)
from driftwell.engine.steps.status import Outcome, fell_back, gravity
from driftwell.engine.study.model import Study

NAME, COMPOUND, STATUS, WORST, FILE_ORDER = "name", "compound", "status", "worst", "file"
#: The sort key that puts the features with the gravest doubts first.
DOUBTFUL = "doubtful"

_RSD = "100 × sd / mean of the"
_RAW_HELP = f"{_RSD} pooled QCs, uncorrected. Before an arrow to a held-out figure, the raw one"
_RAW_HELP += " is of the held-out QCs only, and so differs."
HELD_OUT_HELP = f"Held-out: {_RSD} QCs while they were hidden among the samples."
HELD_OUT_HELP += " A batch's first and last QC are never hidden."
FITTED_HELP = f"Fitted: {_RSD} QCs that the curve was fitted to, so it looks better than it is."


@dataclass(frozen=True, eq=False)
class Column:
    """One column of the browser.

    `values` is None for text columns. A column that is `of_result` can become outdated, and a
    `pending` one is still being computed.
    """

    key: str
    heading: str
    help: str
    values: Floats | None = None
    decimals: int = 1
    of_result: bool = False
    pending: bool = False

    def longest_number(self) -> str:
        """Return the largest value as text, which sets the column's width."""
        known = np.empty(0) if self.values is None else self.values[np.isfinite(self.values)]
        return f"{known.max():.{self.decimals}f}" if len(known) else ""


@lru_cache(2)
def _ranks(texts: tuple[str, ...]) -> Floats:
    """Rank texts in natural order, with NaN for "". It is cached since filtering sorts again."""
    ranks = {text: rank for rank, text in enumerate(sorted(set(texts) - {""}, key=natural_key))}
    return np.array([ranks.get(text, np.nan) for text in texts], np.float64)


def _has_values(column: Column) -> bool:
    return column.values is not None and bool(np.isfinite(column.values).any())


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """A table with one row per feature, including a result's metrics if there is a result.

    If that result merged features, `study` and `raw` are its own, after merging. `recipe` is
    the one being worked on, whose decisions the table shows.
    """

    study: Study
    raw: Metrics
    result: Result | None
    outdated: bool = False
    screening: Screening | None = None
    recipe: Recipe | None = None

    @classmethod
    def of(cls, study: Study, raw: Metrics, result: Result | None) -> "FeatureTable":
        """Build the table, ignoring a result that was computed for other features."""
        # A result from before a batch was added may be of other features.
        if result is None or result.study.features.digest != study.features.digest:
            return cls(study, raw, None)
        shown = (result.aligned, result.raw_metrics) if result.merges else (study, raw)
        return cls(*shown, result, not result.is_current(study))

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """The columns to show. Optional ones without any value are left out."""
        features, raw, result = self.study.features, self.raw, self.result
        unit = f" ({features.rt_unit})" if features.rt_unit else ""
        places = [
            Column("mz", "m/z", "Mass-to-charge ratio", features.mz, 4),
            Column("rt", f"RT{unit}", "Retention time", features.rt),
        ]
        qcs = [Column("raw", "Raw RSD %", _RAW_HELP, raw.qc_rsd)]
        if result:
            pending = result.held_out is None
            rsd = result.held_out.rsd if result.held_out else np.full(len(features), np.nan)
            text = f"{HELD_OUT_HELP} {held_out_caveat(result.study.run)}".strip()
            qcs += [
                Column("held-out", "Held-out RSD %", text, rsd, of_result=True, pending=pending),
                Column("fitted", "Fitted RSD %", FITTED_HELP, result.metrics.qc_rsd, 1, True),
            ]
        if (raw.sample_missing > 0).any():
            text = "The share of the samples that have no value, or zero"
            qcs.insert(0, Column("missing", "Missing %", text, raw.sample_missing, 0))
        names = [Column(NAME, "Feature", "The feature's name in the file")]
        if any(features.compounds):
            names.append(Column(COMPOUND, "Compound", "What the file identifies the feature as"))
        return (
            *names,
            *filter(_has_values, places),
            *qcs,
            *filter(_has_values, self._optional_metrics()),
            Column(
                STATUS,
                "Status",
                "What the correction did, and anything that is wrong",
                of_result=True,
            ),
        )

    def _optional_metrics(self) -> list[Column]:
        """Return the columns for reference RSD, replicate RSD and D-ratio."""
        result = self.result
        latest, kind = (result.metrics, "Fitted") if result else (self.raw, "Raw")
        d_ratio, stage = latest.d_ratio, "after correction" if result else "uncorrected"
        if result and result.held_out and np.isfinite(result.held_out.d_ratio).any():
            d_ratio, kind = result.held_out.d_ratio, "Held-out"
        figures = {
            "reference": ("Reference RSD %", f"{_RSD} reference injections", latest.reference_rsd),
            "replicate": ("Replicate RSD %", "Pooled within replicates", latest.replicate_rsd),
            "d-ratio": (f"{kind} D-ratio %", "100 × sd of the QCs / sd of the samples", d_ratio),
        }
        return [
            Column(key, heading, f"{text}, {stage}.", values, of_result=result is not None)
            for key, (heading, text, values) in figures.items()
        ]

    @cached_property
    def _held_out_rsd(self) -> Floats | None:
        held_out = self.result.held_out if self.result else None
        return held_out.rsd if held_out and np.isfinite(held_out.rsd).any() else None

    def _result_for(self, feature_id: int, recipe: Recipe) -> Result | None:
        """Return the result if it is up to date, has this feature and was made by this recipe."""
        if self.result is None or self.outdated or feature_id not in self.study.features:
            return None
        return self.result if same_correction(self.result.recipe, recipe) else None

    def held_out(self, feature_id: int, recipe: Recipe) -> tuple[float, float] | None:
        """Return a feature's held-out RSD and QC count, if they are known for this recipe."""
        result = self._result_for(feature_id, recipe)
        if result is None or result.held_out is None:
            return None
        column = self.study.features.column(feature_id)
        return float(result.held_out.rsd[column]), float(result.held_out.count[column])

    def concerns(self, feature_id: int, recipe: Recipe) -> list[str]:
        """Describe what is wrong with a feature, if the result is that of this recipe."""
        result = self._result_for(feature_id, recipe)
        return result.explain_concerns(self.study.features.column(feature_id)) if result else []

    @cached_property
    def doubts(self) -> Doubts | None:
        """The features that need a look, or None without a result that is up to date."""
        if self.result is None or self.screening is None or self.outdated:
            return None
        return Doubts.of(self.result, self.screening)

    @cached_property
    def _decisions(self) -> dict[int, list[Decision]]:
        return decisions_by_column(self.recipe, self.study.features) if self.recipe else {}

    @cached_property
    def _applied(self) -> dict[int, list[Decision]]:
        """The decisions that the result was made with, by row."""
        return decisions_by_column(self.result.recipe, self.study.features) if self.result else {}

    def _decided(self, feature: int) -> list[str]:
        """Say in a few words what was decided on a feature, and what still takes a correction."""
        applied = {(each.step, each.qc) for each in self._applied.get(feature, ())}
        return [
            f"{decision_words(each)} (not applied yet)"
            if each.action.changes_values and (each.step, each.qc) not in applied
            else decision_words(each)
            for each in self._decisions.get(feature, ())
        ]

    def explain_decisions(self, feature: int) -> list[str]:
        """Return a sentence on each decision on a feature, with its reason."""
        decisions = self._decisions.get(feature, ())
        return [
            f"Your decision: {describe_decision(each).removesuffix('.')}." for each in decisions
        ]

    def is_filtered(self, feature: int) -> bool:
        return self.screening is not None and bool(self.screening.removed[feature])

    def text(self, feature: int, column: Column) -> str:
        """Return the text of one cell."""
        if column.pending:
            return "not yet"
        if column.values is not None:
            value = column.values[feature]
            return f"{value:.{column.decimals}f}" if np.isfinite(value) else NOT_AVAILABLE
        if column.key == NAME:
            return self.study.features.names[feature]
        if column.key == COMPOUND:
            return self.study.features.compounds[feature]
        parts = [*self._decided(feature), *self._roles.get(feature, [])]
        if filtered := self._filtered_by(feature):
            parts = [filtered, *parts]
        status = brief_status(self.result.status(feature)) if self.result else "not corrected yet"
        return "; ".join(parts if parts and status == "ok" else [*parts, status])

    @cached_property
    def longest_status(self) -> str:
        """The longest text of the status column, which sets its width."""
        rows = {*self._decisions, *self._roles}
        rows.update(np.unique(np.array(self._status_kinds), axis=1, return_index=True)[1].tolist())
        return max((self.text(row, self.columns[-1]) for row in rows), key=len)

    @cached_property
    def _status_kinds(self) -> list[ArrayLike]:
        """Return figures in which features agree if their status and their filters read alike."""
        kinds: list[ArrayLike] = [np.zeros(len(self.study.features))]
        if result := self.result:
            ranks = gravity(result.statuses)
            worst = ranks.max(axis=1)
            flags = np.bitwise_or.reduce(result.statuses["flags"], axis=1)
            kinds += [worst, (ranks == worst[:, None]).sum(axis=1), flags, result.concerns]
        if self.screening and self.screening.limits:
            kinds += [*self.screening.failures.values(), self.screening.removed]
        return kinds

    def _filtered_by(self, feature: int) -> str:
        """Name the filters that remove a feature, or return ""."""
        failed = (
            self.screening.failed_by(feature)
            if self.screening and self.is_filtered(feature)
            else []
        )
        return f"filtered: {', '.join(failed)}" if failed else ""

    @cached_property
    def _roles(self) -> dict[int, list[str]]:
        """Notes by row on the features that were merged or used as internal standards."""
        roles: dict[int, list[str]] = defaultdict(list)
        if self.result:
            features, unmerged = self.study.features, self.result.study.features
            for first, *rest in self.result.merges:
                others = listed([unmerged.names[column] for column in rest])
                roles[features.column(int(unmerged.ids[first]))].append(f"merged with {others}")
            for column in internal_standard_columns(self.result.aligned, self.result.recipe):
                roles[column].append("internal standard")
        return roles

    def has_finding(self, feature: int) -> bool:
        """Return whether a feature has a concern, or fell back to a simpler correction."""
        result = self.result
        return bool(
            result and (result.concerns[feature] or fell_back(result.statuses[feature]).any())
        )

    def explanation(self, feature: int) -> str:
        """Describe the filters that a feature fails and what happened to it in each batch."""
        lines = self.explain_decisions(feature)
        if self.screening and (failed := self.screening.removed_by(feature)):
            lines.append(f"Left out of the export by: {', '.join(failed)}.")
        if self.result:
            lines += self.result.explain_concerns(feature)
            lines += explain_batches(self.result.study, self.result.statuses[feature])
        return "\n".join(lines)

    def summary(self, shown: Ints) -> str:
        """Summarise the features in the `shown` rows in one line."""
        count = counted(len(self.study.features), "feature")
        text = count if len(shown) == len(self.study.features) else f"{len(shown):,} of {count}"
        if self.screening and self.screening.selects:
            text += f", {int((~self.screening.removed[shown]).sum()):,} pass"
            figures = self.screening.figures
            if unassessed := sum(isinstance(figures[name], str) for name in self.screening.limits):
                text += f" ({counted(unassessed, 'filter')} not assessed)"
        if np.isnan(raw := self.raw.qc_rsd[shown]).all():
            return text
        if self.result and self._held_out_rsd is not None:
            pair = paired_medians(
                self.result.raw_metrics.interior_rsd[shown], self._held_out_rsd[shown]
            )
            text += f" · median RSD {percent(pair[0])} raw → {percent(pair[1])} held-out"
            return text + (" (pessimistic)" if held_out_caveat(self.result.study.run) else "")
        text += f" · median RSD {percent(finite_median(raw))} raw"
        if self.result:
            text += f" → {percent(finite_median(self.result.metrics.qc_rsd[shown]))} fitted"
        return text

    def search_and_sort(
        self, query: str, key: str, descending: bool, among: Ints | None = None
    ) -> Ints:
        """Return the rows whose name, compound, m/z or status contains the query, sorted by `key`.

        `WORST` sorts by held-out RSD if there is one. Features without a value come last. `among`
        restricts the rows to these feature IDs.
        """
        rows = np.arange(len(self.study.features))
        if (values := self._sort_values(key)) is not None:
            rows = np.argsort(-values if descending or key == WORST else values, kind="stable")
        if among is not None:
            rows = rows[np.isin(self.study.features.ids[rows], among)]
        if query := query.strip().casefold():
            rows = rows[np.array([query in text for text in self._searchable])[rows]]
        return rows

    def _sort_values(self, key: str) -> Floats | None:
        """Return the numbers that order the rows for a key, or None for the file's order."""
        if key == WORST and self._held_out_rsd is not None:
            return self._held_out_rsd
        if key == WORST:
            return (self.result.metrics if self.result else self.raw).qc_rsd
        if key == DOUBTFUL and self.doubts:
            return self.doubts.ranks
        if key == NAME:
            return _ranks(self.study.features.names)
        if key == COMPOUND:
            return _ranks(self.study.features.compounds)
        if key == STATUS:
            ranks = np.zeros(len(self.study.features))
            if result := self.result:
                flagged = result.statuses["flags"].any(axis=1)
                ranks += gravity(result.statuses).max(axis=1) + 0.5 * flagged
                ranks += len(Outcome) * (result.concerns > 0)
            return ranks + 2 * len(Outcome) * self.screening.removed if self.screening else ranks
        return next((column.values for column in self.columns if column.key == key), None)

    @cached_property
    def _searchable(self) -> list[str]:
        """The case-folded text of each row that a query is matched against."""
        features = self.study.features
        texts = [
            "\n".join(pair).casefold()
            for pair in zip(features.names, features.compounds, strict=True)
        ]
        for row, mz in enumerate(features.mz.tolist()):
            if math.isfinite(mz):
                texts[row] += f"\n{mz:.4f}"
        if result := self.result:
            _add_words(texts, self._status_kinds, result.status)
        for row, roles in self._roles.items():
            texts[row] += "\n" + "\n".join(roles).casefold()
        for row in self._decisions:
            words = [*self._decided(row), *self.explain_decisions(row)]
            texts[row] += "\n" + "\n".join(words).casefold()
        if self.screening and self.screening.limits:
            _add_words(texts, self._status_kinds, self._filtered_by)
        return texts


def _add_words(texts: list[str], kinds: Sequence[ArrayLike], words: Callable[[int], str]) -> None:
    """Append `words(row)` to each text, computing it once for rows that agree in all `kinds`."""
    known: dict[tuple[int, ...], str] = {}
    for row, kind in enumerate(zip(*np.array(kinds).tolist(), strict=True)):
        if kind not in known:
            known[kind] = "\n" + words(row).casefold()
        texts[row] += known[kind]
