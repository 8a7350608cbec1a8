"""What the readers do with generated and garbled text."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from driftwell.engine import DriftwellError, read_study
from support.files import peak_table
from support.vendor_files import LOCALES, RUN_LISTS, TABLES

_TEXTS = [
    *(LOCALES["English"](t) for t in TABLES.values()),
    *(t.encode() for t in RUN_LISTS.values()),
]
_NOISE = st.binary(max_size=3) | st.sampled_from(
    [b'"', b"\n", b",", b",,,,", b"1e999", b"-1", b"QC"]
)


@settings(max_examples=400)
@given(
    st.sampled_from(_TEXTS),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 60), _NOISE), min_size=1, max_size=4),
    st.booleans(),
)
def test_garbled_files_give_a_study_or_our_own_error(tmp_path_factory, text, wounds, in_company):
    folder = tmp_path_factory.getbasetemp()
    for where, length, noise in wounds:
        start = int(where * len(text))
        text = text[:start] + noise + text[start + length :]
    (folder / "garbled.txt").write_bytes(text)
    company = [peak_table(folder / "company.csv", ["run_a", "run_b", "QC1"])] * in_company
    with suppress(DriftwellError):
        assert not np.isinf(read_study(folder / "garbled.txt", *company).intensities).any()


_CELLS = ["1", "0", "2.5", "1e3", "-4", "", "NA", "n.d.", "<5", " 7", "7 ", '"8"', ".5", "007", "x"]
_NAMES = ["a", '"b"', '"c, d; e"', 'five" vial', '"say ""hi"""', '"two\nlines"', "é", "", "Total"]


@settings(max_examples=150)
@given(data=st.data(), shape=st.sampled_from(["features", "injections", "long"]))
def test_the_size_of_the_chunks_changes_nothing(tmp_path_factory, data, shape):
    separator, end = data.draw(st.sampled_from([(",", "\n"), (";", "\r\n"), ("\t", "\r")]))
    odd_cells, odd_names = (
        data.draw(st.sets(st.sampled_from(s), max_size=3)) for s in (_CELLS, _NAMES)
    )
    cell = st.sampled_from(["3.25", "12", *sorted(odd_cells)])
    name = st.sampled_from(["p", "q", "r", *sorted(odd_names)])
    headings, row = {
        "features": ("name mz QC1 QC2 notes S1", (name, st.just("1.5"), cell, cell, name, cell)),
        "injections": ("sample type f g", (name, st.just("qc"), cell, cell)),
        "long": ("Replicate Area Molecule RT", (name, cell, name, st.just("2.5"))),
    }[shape]
    rows = [headings.split(), *data.draw(st.lists(st.tuples(*row), min_size=6, max_size=12))]
    text = "".join(separator.join(cells) + end for cells in rows)
    path = tmp_path_factory.getbasetemp() / "bulk.csv"
    path.write_bytes((re.sub(r"(?<=\d)\.", ",", text) if separator == ";" else text).encode())

    def outcome(chunk):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("driftwell.engine.reading.text_grid._CHUNK_CHARACTERS", chunk)
            try:
                study = read_study(path)
            except DriftwellError as error:
                return str(error)
        return study.fingerprint, study.sources, study.features.annotations

    assert outcome(25) == outcome(10**6)
