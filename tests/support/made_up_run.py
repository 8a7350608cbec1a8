"""A small known run, for tests that write it in some layout and read it back."""

import numpy as np
import xlsxwriter

from support.files import write

#: In run order. The names say nothing of that order.
NAMES = [f"QC_{'abcde'[n // 5]}" if n % 5 == 0 else f"P{(7 * n) % 23:02}x" for n in range(21)]
IS_QC = [name.startswith("QC") for name in NAMES]
ORDER, BATCH = range(1, 22), [1] * 10 + [2] * 11
TIMES = [f"2024-03-04 {8 + n // 2:02}:{30 * (n % 2):02}:00" for n in range(21)]
FEATURES = "Ala Arg Asn Cit Gln Glu Gly His Ile Leu Lys Met".split()
MZ, RT = [100.05 + 37 * f for f in range(12)], [1 + f / 2 for f in range(12)]
_random = np.random.default_rng(4)
_noise = _random.normal(0, 1, (21, 12)) * np.where(IS_QC, 0.05, 0.3)[:, None]
#: A row per injection.
VALUES = np.exp(_random.normal(12, 1.6, 12) + _noise).round(1)
#: The injections as a table sorted by name has them.
BY_NAME = sorted(range(21), key=NAMES.__getitem__)


def by_type(qc, sample):
    return [qc if is_qc else sample for is_qc in IS_QC]


def feature_rows(*leading, names=NAMES, rows=range(21)):
    """A table with a row per feature. Each of `leading` is a heading and its twelve cells."""
    leading = leading or [("name", FEATURES)]
    return [
        [*(heading for heading, _ in leading), *(names[n] for n in rows)],
        *([*(cells[f] for _, cells in leading), *VALUES[list(rows), f]] for f in range(12)),
    ]


def injection_rows(features=FEATURES, **columns):
    """A table with a row per injection. Underscores in headings become spaces."""
    headings = [heading.replace("_", " ") for heading in columns]
    cells = zip(*columns.values(), strict=True)
    return [[*headings, *features], *([*own, *VALUES[n]] for n, own in enumerate(cells))]


def sheet(**columns):
    """A sample sheet: a row per injection, without intensities."""
    return [row[: len(columns)] for row in injection_rows(**columns)]


def long_rows(headings, cells):
    """A table with a row per feature and injection, whose cells are `cells(injection, feature)`."""
    return [headings, *(cells(n, f) for f in range(12) for n in range(21))]


def saved(folder, content, name="table"):
    """Write rows as a text file, or a dictionary of them as a workbook."""
    if not isinstance(content, dict):
        return write(folder / f"{name}.txt", *content, separator="\t")
    with xlsxwriter.Workbook(folder / f"{name}.xlsx") as book:
        for title, rows in content.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return folder / f"{name}.xlsx"
