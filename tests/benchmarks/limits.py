"""How soon input past the limits is refused, by a process with 1 GB of address space (Linux)."""

import os
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import Figure
from support import oversized

_AREA = "123456.7"
CASES = {
    "20,000 × 10,001, a row per injection": (oversized.injection_rows, 20_000, 10_001, _AREA),
    "1,000 × 200,001, a row per feature": (oversized.feature_rows, 1_000, 200_001, _AREA),
    "20,001 × 2,000, a row per injection": (oversized.injection_rows, 20_001, 2_000, _AREA),
    "20,001 × 2,000, a row per feature": (oversized.feature_rows, 20_001, 2_000, _AREA),
    "100 × 500,001, a row per injection": (oversized.injection_rows, 100, 500_001, _AREA),
    "100 × 500,001, a row per feature": (oversized.feature_rows, 100, 500_001, _AREA),
    "20,001 × 2,000, long": (oversized.long_table, 20_001, 2_000, _AREA),
    "15,000 × 14,000, long": (oversized.long_table, 15_000, 14_000),
    "15,000 × 14,000, workbook": (oversized.full_sheet, 15_000, 14_000),
    "workbook with 600 MB of text": (oversized.many_texts,),
    "15,000 × 14,000, project": (oversized.project, 15_000, 14_000),
    "project with 100 million features": (oversized.project, 10, 100_000_000),
}


def run():
    for name, (write, *size) in CASES.items() if sys.platform == "linux" else ():
        with tempfile.TemporaryDirectory() as folder:
            path = write(Path(folder), *size)
            started, spent = time.perf_counter(), sum(os.times()[2:4])
            message = oversized.refusal(path)
            seconds, megabytes = time.perf_counter() - started, path.stat().st_size / 1e6
            assert "limit of" in message, message
            detail = f"{sum(os.times()[2:4]) - spent:.1f} s of processor; {megabytes:,.0f} MB"
            yield Figure(f"Refusing {name}", seconds, 10, "s", detail)
