"""A known study in a random layout and locale is read back, or raises a question that mends it."""

import csv
import io
from datetime import datetime, timedelta

import numpy as np
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from driftwell.engine import read_study
from driftwell.engine.reading.mapping import open_questions
from support.made_up_run import FEATURES, IS_QC, NAMES, VALUES, by_type, saved

_one_of = st.sampled_from
# The separator, the decimal mark, the thousands separator, and how time stamps are written.
_LOCALES = (
    (",", ".", "", "%m/%d/%Y %I:%M:%S %p"),
    (",", ".", ",", "%Y-%m-%dT%H:%M"),
    (";", ",", "", "%d.%m.%Y %H:%M"),
    (";", ",", ".", "%d.%m.%y %H:%M"),
    ("\t", ",", "\u00a0", "%d/%m/%Y %H:%M"),
    ("\t", ".", "", "%d-%b-%y %H:%M:%S"),
    ("|", ".", "'", "%Y.%m.%d %H:%M:%S"),
)
_BATCHES = ["a"] * 10 + ["b"] * 11


@st.composite
def descriptions(draw, stamp):
    """What the files say of the injections: a heading and its cells for each column."""
    start = draw(_one_of([datetime(2024, 3, 1, 19), datetime(2023, 12, 31, 22)]))
    times = [(start + timedelta(minutes=25 * n)).strftime(stamp) for n in range(21)]
    orders = [("Injection order", range(1, 22)), ("run_order", range(5, 47, 2))]
    said = [
        draw(_one_of([*orders, ("Acquired Time", times)])),
        (draw(_one_of(["Batch", "batch_id", "MS batch"])), _BATCHES),
    ]
    if words := draw(_one_of([None, ("QC", "Sample"), ("pool", "sample"), ("PQC", "SPL")])):
        said.append((draw(_one_of(["Sample Type", "type"])), by_type(*words)))
    if draw(st.booleans()):
        said.append(("Site", [("Malmö", "Köln")[n % 2] for n in range(21)]))
    return draw(st.permutations(said))


def tables(shape, said, rows, cell, has_sheet):
    """The peak table, and its sample sheet if it has one."""
    sheet = [
        ["Sample", *(h for h, _ in said)],
        *([NAMES[n], *(c[n] for _, c in said)] for n in rows),
    ]
    own = [line[:1] for line in sheet] if has_sheet else sheet
    if shape == "injections":
        table = [[*own[0], *FEATURES]]
        table += [
            [*line, *(cell(n, f) for f in range(12))] for n, line in zip(rows, own[1:], strict=True)
        ]
    elif shape == "long":
        table = [["Compound", *own[0], "Area"]]
        table += [
            [FEATURES[f], *line, cell(n, f)]
            for n, line in zip(rows, own[1:], strict=True)
            for f in range(12)
        ]
    else:
        names, *labelled = map(list, zip(*own, strict=True))
        body = [[name, "x", *(cell(n, f) for n in rows)] for f, name in enumerate(FEATURES)]
        header = ["Compound", "Formula", *names[1:]]
        above = [["", *line] for line in labelled]
        below = [[line[0], "", *line[1:]] for line in labelled]
        table = [*above, header, *body] if shape == "corner" else [header, *below, *body]
    return [table, sheet] if has_sheet else [table]


# Shrinking a failure takes minutes here.
@settings(max_examples=60, phases=[Phase.generate])
@given(data=st.data(), locale=_one_of(_LOCALES), is_workbook=_one_of([False, False, True]))
def test_a_known_study_is_read_back(tmp_path_factory, data, locale, is_workbook):
    separator, decimal, thousands, stamp = locale
    digits, gap = data.draw(_one_of([0, 1, 3])), data.draw(_one_of(["", "NA", "n.d.", "#N/A"]))
    values = (VALUES / data.draw(_one_of([1, 7, 3000]))).round(digits)
    values[data.draw(st.integers(0, 20)), data.draw(st.integers(0, 11))] = np.nan

    def cell(n, f):
        if np.isnan(values[n, f]) or is_workbook:
            return gap if np.isnan(values[n, f]) else values[n, f]
        return f"{values[n, f]:,.{digits}f}".translate({ord(","): thousands, ord("."): decimal})

    shape = data.draw(_one_of(["injections", "long", "corner", "labelled"]))
    rows, said = data.draw(st.permutations(range(21))), data.draw(descriptions(stamp))
    table, *sheets = tables(shape, said, rows, cell, data.draw(st.booleans()))
    titles = data.draw(_one_of([[], [["Plasma study, March"], []]]))
    footer = data.draw(_one_of([[], [[], ["Exported on Monday"]]]))
    folder, files = tmp_path_factory.mktemp("layout"), []
    for name, lines in zip(("peaks", "sheet"), ([*titles, *table, *footer], *sheets), strict=False):
        if is_workbook:
            files.append(saved(folder, {"Sheet1": lines}, name))
            continue
        text, quoting = io.StringIO(), data.draw(_one_of([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
        csv.writer(text, delimiter=separator, quoting=quoting).writerows(lines)
        encoding = data.draw(_one_of(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        (folder / f"{name}.csv").write_bytes(text.getvalue().encode(encoding))
        files.append(folder / f"{name}.csv")

    def is_right(study):
        run = study.run.injections
        described = [(each.name, each.type == "qc", each.batch) for each in run]
        return (
            described == list(zip(NAMES, IS_QC, _BATCHES, strict=True))
            and np.array_equal(study.intensities[study.run.rows], values, equal_nan=True)
            and (study.feature_names, study.order_assumed) == (tuple(FEATURES), False)
        )

    study = read_study(*files)
    questions = open_questions(study)
    assert {each.code for each in questions} <= {"mark", "dates"}
    answers = ({each.code: choice} for each in questions for choice in each.choices)
    assert is_right(study) or any(is_right(read_study(*files, answers=each)) for each in answers)
