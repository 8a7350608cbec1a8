"""Each feature's statistics, raw beside corrected, for the window and for export."""

from dataclasses import dataclass

import numpy as np

from driftwell.engine.analysis.statistics.group_comparison import GroupComparison, TableStatistics
from driftwell.engine.runtime.arrays import Floats, Ints

CHANGE, P, Q, VIP = "log2_fold_change", "p", "q", "vip"
ANOVA_P, ANOVA_Q = "all_groups_p", "all_groups_q"
P_VALUES = (P, Q, ANOVA_P, ANOVA_Q)


@dataclass(frozen=True, eq=False)
class Column:
    """One statistic of one table, with a value for each tested feature."""

    statistic: str
    side: str
    values: Floats

    @property
    def key(self) -> str:
        """The column's heading in an export, such as "p_raw"."""
        return f"{self.statistic}_{self.side.lower()}"


def columns_of(analysis: GroupComparison) -> list[Column]:
    """Return a column for each statistic and table, with raw beside corrected."""
    sides = [(side.title, _statistics(analysis, side)) for side in analysis.tables]
    return [Column(name, title, each[name]) for name in sides[0][1] for title, each in sides]


def _statistics(analysis: GroupComparison, side: TableStatistics) -> dict[str, Floats]:
    """Return one table's statistics by name."""
    figures: dict[str, Floats] = {}
    if tests := side.tests:
        figures |= {CHANGE: tests.change, P: tests.p, Q: tests.q}
    if anova := side.anova:
        figures |= {ANOVA_P: anova.p, ANOVA_Q: anova.q}
    if side.models:
        figures[VIP] = np.full(len(analysis.tested), np.nan)
        figures[VIP][np.searchsorted(analysis.tested, analysis.modelled)] = side.models.vip
    return figures


def ranked(column: Column) -> Ints:
    """Return the rows in order, the most significant or largest first and missing values last."""
    values = column.values if column.statistic in P_VALUES else -np.abs(column.values)
    return np.argsort(values, kind="stable")
