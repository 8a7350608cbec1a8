"""The plain layout, as people really save it."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from driftwell.engine import DriftwellError, read_study

CLEAN = """sample,type,batch,order,group,M101T20,Glucose
QC é,qc,1,1,,1234.5,0
007,sample,1,2,NA,2000000.25,
QC2,qc,2,3,,0.125,17
"""
OLD_WORKBOOK = Path(__file__).parents[2] / "samples" / "excel-97.xls"
VALUES = [[1234.5, 0], [2000000.25, np.nan], [0.125, 17]]
HEADER, *BODY = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAME_TABLE = {
    "clean": CLEAN.encode(),
    "Windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "old Mac line ends": CLEAN.replace("\n", "\r").encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Windows code page": CLEAN.encode("cp1252"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "semicolons and decimal commas": EUROPEAN.encode(),
    "tabs and decimal commas": EUROPEAN.replace(";", "\t").encode(),
    "thousands with points": EUROPEAN.replace("1234", "1.234")
    .replace("2000000", "2.000.000")
    .encode(),
    "thousands with commas": CLEAN.replace("1234.5", '"1,234.5"').encode(),
    "thousands with spaces": CLEAN.replace("2000000", "2\u00a0000\u00a0000").encode(),
    "sep line": ("sep=;\n" + EUROPEAN).encode(),
    "title rows": ("Plasma study, March\n\n" + CLEAN).encode(),
    "empty rows": CLEAN.replace("\n", "\n,,,,,,\n\n").encode(),
    "trailing separators": CLEAN.replace("\n", ",,\n").encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "other headings": CLEAN.replace("sample,type", "Sample Name,TYPE")
    .replace("qc", "Pool")
    .encode(),
    "row numbers from R": "\n".join(
        [f'"",{HEADER}', *(f"{n},{line}" for n, line in enumerate(BODY))]
    ).encode(),
    "units, totals and a footer": "\n".join(
        [HEADER, ",,,,,area,area", *BODY, "Total,,,,,9,9", "Exported on Monday"]
    ).encode(),
    **{
        f"gap as {word}": CLEAN.replace(".25,", f".25,{word}").encode()
        for word in ("NA", "NaN", "N/F", "n.d.", "<LOD", "#N/A", "-")
    },
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "study.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_study(path, **options)

    return read


def assert_is_the_clean_table(study):
    assert_array_equal(study.intensities, VALUES)
    assert study.feature_names == ("M101T20", "Glucose")
    assert [(i.name, i.type, i.batch, i.order, i.group) for i in study.injections] == [
        ("QC é", "qc", "1", 1, ""),
        ("007", "sample", "1", 2, "NA"),
        ("QC2", "qc", "2", 3, ""),
    ]


@pytest.mark.parametrize("variant", SAME_TABLE)
def test_ordinary_files_read_like_the_clean_one(read, variant):
    assert_is_the_clean_table(read(SAME_TABLE[variant]))


def test_an_excel_97_workbook_reads_alike(read):
    assert_is_the_clean_table(read(OLD_WORKBOOK.read_bytes()))


@settings(max_examples=150)
@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255), st.booleans())
def test_a_damaged_workbook_gives_a_study_or_our_own_error(tmp_path_factory, where, flip, is_old):
    path = tmp_path_factory.getbasetemp() / "damaged.xlsx"
    book = openpyxl.Workbook()
    for line in CLEAN.splitlines():
        book.active.append(line.split(","))
    book.save(path)
    content = bytearray((OLD_WORKBOOK if is_old else path).read_bytes())
    content[int(where * len(content))] ^= flip
    path.write_bytes(content)
    with suppress(DriftwellError):
        assert read_study(path).intensities.size


def test_a_workbook_is_searched_for_its_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the run"])
    book.create_sheet("Empty")
    sheet = book.create_sheet("Data")
    rows = [
        HEADER.split(","),
        ["QC é", "qc", 1, 1, None, 1234.5, 0],
        ["007", "sample", 1, 2, "NA", "2000000.25", "#N/A"],
        ["QC2", "qc", 2, 3, None, 0.125, 17],
    ]
    for r, row in enumerate(rows, 3):
        for c, value in enumerate(row, 2):
            sheet.cell(r, c, value)
    book.save(tmp_path / "study.xlsx")
    assert_is_the_clean_table(read_study(tmp_path / "study.xlsx"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "The file is empty"),
        (HEADER, "no injections"),
        ("a,b\n1,2\n", "No peak table was found"),
        ("sample,type,batch,order\na,qc,1,1\n", "no columns of intensities"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "neither a text table"),
        (b"PK\x03\x04 broken", "damaged, or not an Excel workbook"),
        (CLEAN.replace("0.125", "high"), "Row 4 ('QC2') has 'high' under 'M101T20'"),
        (CLEAN.replace("0.125", '"0,125"'), "has '0,125' under"),
        (
            CLEAN.replace("1,2,NA", "1,1,NA"),
            "Rows 2 and 3 clash: 'QC é' and '007' both have order 1",
        ),
        (CLEAN.replace("1,2,NA", "1,,NA"), "Row 3 ('007') has no run order"),
        (CLEAN.replace("1,2,NA", "1,second,NA"), "has the order 'second'"),
        (CLEAN.replace("1,2,NA", ",2,NA"), "Row 3 ('007') has no batch"),
        (CLEAN.replace("007", ""), "Row 3 has no sample name"),
        (CLEAN[:-8], "Row 4 has 6 cells where the headings have 7"),
        (CLEAN.replace("0.125", "0,125"), "Row 4 has '17' in column 8, which has no heading"),
    ],
)
def test_bad_input_is_refused_with_its_cause(read, content, message):
    with pytest.raises(DriftwellError, match=rf"^study\.csv: .*{re.escape(message)}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (CLEAN.replace("17", "-17"), "negative-values"),
        (CLEAN.replace("17", "inf"), "infinite-values"),
        (CLEAN.replace("007,sample", "007,"), "no-type"),
        (CLEAN.replace("007,sample", "007,vial"), "unknown-type"),
        (CLEAN + "Sum,,,,,1,2\n", "rows-skipped"),
        ("sample;type;order;f\na;qc;1;1.234\nb;qc;2;987\n", "ambiguous-numbers"),
    ],
)
def test_what_had_to_be_assumed_is_reported(read, content, code):
    assert [finding.code for finding in read(content).sources[0].findings] == [code]


def test_a_missing_order_is_assumed_until_confirmed(read):
    content = "sample,type,f\na,qc,1\nb,qc,2\n"
    assert read(content).order_assumed
    assert not read(content, assume_order=True).order_assumed


def test_repeated_names_and_further_columns_survive(read):
    study = read("sample,type,order,meta:age,sex,f,f\na,qc,1,31,F,1,2\na,qc,2,,M,3,4\n")
    assert (study.meta_columns, study.feature_names) == (("age", "sex"), ("f", "f"))
    assert [i.meta for i in study.injections] == [("31", "F"), ("", "M")]
    assert_array_equal(study.intensities, [[1, 2], [3, 4]])


def test_other_separators_inside_names_do_not_mislead(read):
    assert read("sample,type,f\na;b;c;d,qc,1\ne;f;g;h,qc,2\n").injections[0].name == "a;b;c;d"
    assert read("sample\ttype\t1,2,3-triol\na\tqc\t1,5\n").intensities[0, 0] == 1.5


def test_a_table_beyond_the_limits_is_refused(read):
    with pytest.raises(DriftwellError, match="limit of 20,000 injections"):
        read("sample,type,f\n" + "a,qc,1\n" * 20_001)


@settings(max_examples=200)
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 6),
    st.binary(max_size=4) | st.sampled_from([b'"', b"\n", b","]),
)
def test_a_garbled_file_gives_a_study_or_our_own_error(tmp_path_factory, start, length, noise):
    path = tmp_path_factory.getbasetemp() / "garbled.csv"
    path.write_bytes(CLEAN.encode()[:start] + noise + CLEAN.encode()[start + length :])
    with suppress(DriftwellError):
        study = read_study(path)
        assert not np.isinf(study.intensities).any()
