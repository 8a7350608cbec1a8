import sys

import pytest

from driftwell.engine import DriftwellError, read_study
from driftwell.engine.reading import workbook_grid
from driftwell.engine.reading.readers import contents, oversize
from driftwell.engine.runtime import limits
from support import oversized

WRITERS = [oversized.injection_rows, oversized.feature_rows, oversized.long_table]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
@pytest.mark.parametrize(
    ("write", "size", "limit"),
    [
        (oversized.injection_rows, (15_000, 14_000), "200,000,000 cells"),
        (oversized.injection_rows, (3, 600_000), "500,000 features"),
        (oversized.feature_rows, (20_001, 50), "20,000 injections"),
        (oversized.long_table, (20_001, 3), "20,000 injections"),
        (oversized.project, (15_000, 14_000), "200,000,000 cells"),
        (oversized.project, (10, 12_000_000), "10,000,000 values"),
    ],
)
def test_input_past_the_limits_is_refused_in_little_memory(tmp_path, write, size, limit):
    path = write(tmp_path, *size)
    try:
        message = oversized.refusal(path)
    finally:
        path.unlink()
    assert message.endswith(f"{limit}.")
    assert path.name in message


def test_a_sheet_is_counted_although_its_cells_have_no_addresses(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_grid, "MAX_CELLS", 3000)
    with pytest.raises(DriftwellError, match="limit of 3,000 cells"):
        read_study(oversized.full_sheet(tmp_path, 61, 50))


@pytest.fixture
def low_limit(monkeypatch):
    monkeypatch.setattr(oversize, "_LEAST_BYTES", 0)
    monkeypatch.setattr(oversize, "_BYTES_PER_SAMPLE", 2)
    for module in (limits, oversize):
        monkeypatch.setattr(module, "MAX_CELLS", 60 * 50)


@pytest.mark.usefixtures("low_limit")
@pytest.mark.parametrize("write", WRITERS)
def test_a_table_just_past_the_limit_is_refused_unread(tmp_path, monkeypatch, write):
    for reader in ("WideTable", "LongTable"):
        monkeypatch.delattr(contents, reader)
    with pytest.raises(DriftwellError, match="limit of 3,000 cells"):
        read_study(write(tmp_path, 61, 50))


@pytest.mark.usefixtures("low_limit")
@pytest.mark.parametrize("write", WRITERS)
def test_notes_and_repeated_headings_do_not_count_towards_the_limit(tmp_path, write):
    path = write(tmp_path, 60, 50)
    header, *rows = path.read_text().splitlines()
    extra = [header, "," * header.count(","), "Exported in 2024", ""]
    if write is not oversized.long_table:
        extra.append("Total" + ",1" * header.count(","))
    path.write_text("\n".join([header, *rows, *extra]))
    assert read_study(path).intensities.shape == (60, 50)
