"""Signs that a table does not hold raw intensities."""

import numpy as np

from driftwell.engine.runtime.arrays import Floats
from driftwell.engine.runtime.text import counted, format_exact
from driftwell.engine.study.source import Finding

_FEATURES_SAMPLED = 300
_LEAST_INJECTIONS, _LEAST_FEATURES = 6, 5
# log2 of the largest areas that instruments report.
_LARGEST_LOG = 45


def check_values(table: Floats) -> list[Finding]:
    """Blank infinite cells, and say what is odd about the numbers."""
    findings = []
    if (infinite := np.isinf(table)).any():
        table[infinite] = np.nan
        message = f"The file has {counted(int(infinite.sum()), 'infinite value')}: read as empty."
        findings.append(Finding("infinite-values", message))
    if negative := int(np.count_nonzero(table < 0)):
        message = (
            f"The file has {counted(negative, 'negative value')}, which are neither fitted nor "
            "corrected. If it is log-transformed or scaled, use the raw intensities instead."
        )
        findings.append(Finding("negative-values", message))
    sampled = table.T[:: max(1, table.shape[1] // _FEATURES_SAMPLED)]
    features = [np.sort(values[values > 0]) for values in sampled]
    features = [values for values in features if len(values) >= _LEAST_INJECTIONS]
    if len(features) >= _LEAST_FEATURES:
        findings += _logged(features) + _filled(features)
    return findings


def _logged(features: list[Floats]) -> list[Finding]:
    """Logs are small and alike. Concentrations can be small, but differ by orders of magnitude."""
    largest = max(values[-1] for values in features)
    low, high = np.quantile([values[len(values) // 2] for values in features], [0.1, 0.9])
    if largest > _LARGEST_LOG or low < 1.5 or high > 3 * low:
        return []
    message = (
        f"The values look log-transformed: the largest is about {largest:.3g}. RSDs and "
        "corrections would be wrong, so use the raw intensities."
    )
    return [Finding("log-transformed", message)]


def _filled(features: list[Floats]) -> list[Finding]:
    """A stand-in for gaps is a feature's lowest value, and repeats more than rounding explains."""
    fills = []
    for values in features:
        distinct, counts = np.unique(values, return_counts=True)
        if len(distinct) > 3 and counts[0] >= max(3, 2 * counts[1:].max()):
            others_tie = counts[1:].sum() > 1.02 * len(counts[1:])
            if counts[0] > 4 or not others_tie:
                fills.append(distinct[0])
    if len(fills) < max(3, 0.05 * len(features)):
        return []
    what = format_exact(fills[0]) if len(set(fills)) == 1 else "a constant for each feature"
    message = (
        f"Gaps seem to be filled with {what}, in about {100 * len(fills) / len(features):.0f}% of "
        "the features. These would be fitted as if measured, so leave the gaps empty instead."
    )
    return [Finding("constant-filled", message)]
