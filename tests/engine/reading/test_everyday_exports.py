"""Optional columns and words in programs' exports, which could be taken for something else."""

import numpy as np
import pytest
import xlsxwriter

from driftwell.engine import export_result, read_study
from support.files import RUN, column, findings, write
from support.studies import run_method


@pytest.mark.parametrize("form", ["long", "{label} {name} Total Area", "{name} {label} Area"])
def test_skyline_s_isotope_labels_are_features(tmp_path, form):
    areas = {("Ser", "light"): 100, ("Ser", "heavy"): 200, ("Val", "light"): 300}
    if form == "long":
        rows = [["Molecule", "Replicate", "Isotope Label Type", "Total Area"]]
        rows += [[m, RUN[n], label, a + n] for (m, label), a in areas.items() for n in range(7)]
    else:
        cells = [(n, label) for n in range(7) for label in ("light", "heavy")]
        rows = [["Molecule", *(form.format(name=RUN[n], label=label) for n, label in cells)]]
        rows += [
            [m, *(areas[m, label] + n if (m, label) in areas else "#N/A" for n, label in cells)]
            for m in ("Ser", "Val")
        ]
    study = read_study(write(tmp_path / "t.csv", *rows))
    assert column(study, "name") == RUN
    assert study.feature_names[:2] == ("Ser (light)", "Ser (heavy)")
    assert study.intensities.tolist() == [[100 + n, 200 + n, 300 + n] for n in range(7)]


@pytest.mark.parametrize(
    ("measures", "codes"),
    [
        (("Area {}raw F1", "Peak Rating {}raw F1"), []),
        (("Area: {}.raw (F1)", "Norm. Area: {}.raw (F1)"), []),
        (("Norm. Area: {}.raw (F1)", "Peak Rating: {}.raw (F1)"), ["already-normalised"]),
    ],
)
def test_compound_discoverer_s_measures(tmp_path, measures, codes):
    headings = ["Name", "mz", *(each.format(name) for each in measures for name in RUN)]
    study = read_study(write(tmp_path / "t.csv", headings, ["Ser", 106.05, *[900] * 7, *[5] * 7]))
    assert (study.intensities.tolist(), list(findings(study))) == ([[900]] * 7, codes)


def test_xcms_s_class_counts_are_known_without_npeaks(tmp_path):
    headings = ["", "mz", "mzmin", "mzmax", "rt", "rtmin", "rtmax", "QC", "KO", *RUN]
    rows = ([n, 101.1, 101, 101.2, 60, 58, 62, 3, 4 - n, *[900.5] * 7] for n in (1, 2))
    study = read_study(write(tmp_path / "t.csv", headings, *rows))
    assert column(study, "name") == RUN
    assert "'QC' and 'KO'" in findings(study)["columns-not-injections"].message


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize("count", [2, 3000])
def test_words_for_no_value_are_gaps_and_those_too_high_are_counted(tmp_path, is_long, count):
    last = ["> ULOQ", "<2 points", "No Intercept", ">5000", "< LLOQ", 7, 8]
    table = {f"f{n}": list(range(100, 107)) for n in range(count)} | {"x": last}
    table |= {f"g{n}": [1, 2, 3, 4, 5, 6, 7] for n in range(count)}
    rows = [["Name", *RUN], *([feature, *cells] for feature, cells in table.items())]
    if is_long:
        rows = [["Sample", "Compound", "Area"]]
        rows += [[RUN[n], f, cell] for f, cells in table.items() for n, cell in enumerate(cells)]
    study = read_study(write(tmp_path / "t.csv", *rows), assume_order=True)
    assert np.isnan(study.intensities).sum() == 5
    assert "has 2 values marked as too high" in findings(study)["values-too-high"].message
    if not is_long:
        export_result(run_method(study, "none"), tmp_path / "out.csv", layout="source")
        assert "LOQ" not in (tmp_path / "out.csv").read_text()


@pytest.mark.parametrize(
    ("cells", "first", "size"),
    [
        (("5.515", "4.490", "987"), 5515, "smaller"),
        (("5.515", "4.490", "9.871"), 5.515, "larger"),
        (("5.515", "4.490", "1"), 5.515, "larger"),
    ],
)
def test_numbers_that_read_two_ways_say_what_is_at_stake(tmp_path, cells, first, size):
    study = read_study(write(tmp_path / "t.txt", ["Name", *RUN[:3]], ["f", *cells], separator="\t"))
    assert study.intensities[0, 0] == first
    assert f"1,000 times {size}" in findings(study)["ambiguous-numbers"].message


def test_lipidsearch_s_areas(tmp_path):
    headings = [f"{measure}[s1-{n}]" for measure in ("Area", "Rt") for n in range(3)]
    rows = ([f"PC(3{n}:1)+H", "PC", 700.5 + n, 900, 901, 902, 5, 5, 5] for n in range(2))
    study = read_study(write(tmp_path / "t.csv", ["LipidIon", "Class", "CalcMz", *headings], *rows))
    assert study.feature_names == ("PC(30:1)+H", "PC(31:1)+H")
    assert study.intensities[:, 0].tolist() == [900, 901, 902]


def test_figures_beside_the_names_of_files_are_not_injections(tmp_path):
    files = [f"{name}.mzML" for name in RUN]
    rows = ["id", "mz", "intensity_cf", *files], ["f", 106.05, 900, *[900] * 7]
    study = read_study(write(tmp_path / "t.csv", *rows))
    assert column(study, "name") == files
    assert "intensity_cf" in findings(study)["columns-not-injections"].message


def test_limits_of_detection_under_the_headings_are_skipped(tmp_path):
    head = (
        ["Plate Bar Code", "Sample Type", "Sample Identification", "Well", "Ala"],
        ["", "", "", "LOD", 2],
    )
    rows = ([1, "Sample", name, "A1", 900] for name in RUN)
    study = read_study(write(tmp_path / "t.csv", *head, *rows))
    assert (column(study, "name"), list(findings(study))) == (RUN, ["rows-skipped"])
    assert study.feature_names == ("Ala",)


def test_a_workbook_may_start_with_a_summary_and_the_samples_figures(tmp_path):
    sheets = {
        "Summary": [["Compound", "Control", "Treated"], ["Ser", 5, 6], ["Val", 7, 8]],
        "Sample metadata": [["Sample", "Group", "Box"], *([name, "a", 1] for name in RUN)],
        "Areas": [["Sample", "Ser", "Val", *"abc"], *([name, *range(900, 905)] for name in RUN)],
    }
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    study = read_study(tmp_path / "t.xlsx")
    assert study.intensities.shape == (7, 5)
    assert column(study, "group") == ["a"] * 7


def test_a_mass_that_is_measured_in_each_injection_makes_one_feature(tmp_path):
    rows = [["Sample", "Compound", "m/z", "Area"]]
    for n, name in enumerate(RUN):
        rows += [[name, "Ser", f"106.050{n}" if n else "", 100 + n]]
        # Two ions, which are never in one injection or always in the same.
        rows += [[name, "Ala", 90.05 if n % 2 else 88.04, 1]]
        rows += [[name, "Val", mz, 1] for mz in (119.08, 119.09)]
    study = read_study(write(tmp_path / "t.csv", *rows))
    assert sorted(name[:3] for name in study.feature_names) == ["Ala", "Ala", "Ser", "Val", "Val"]
    serine = study.feature_names.index("Ser")
    assert study.intensities[:, serine].tolist() == list(range(100, 107))
    assert study.features.mz[serine] == 106.0501
