"""Versions, options and locales of other programs' files, of which there is no real example."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from driftwell.engine import DriftwellError, export_result, read_study
from driftwell.engine.io.sample_names import stem
from support.files import RUN, column, findings, peak_table, write
from support.studies import run_method

VALUES = [[11.5, 21], [12, np.nan], [13, 23]]
# Each has the injections QC1, S1 and QC2, and features at m/z 101.1 and 202.2 and 1.5 and 2.5 min.
TABLES = {
    "MS-DIAL 5": """\
|||||Class|QC|ctrl|QC|NA|NA
|||||File type|QC|Sample|QC|NA|NA
|||||Injection order|1|2|3|NA|NA
|||||Batch ID|1|1|1|NA|NA
|||||Parameter1|a|b|a|Average|Stdev
Alignment ID|Average Rt(min)|Average Mz|Metabolite name|MS/MS spectrum|Ontology|QC1|S1|QC2|QC|QC
0|1.5|101.1|Unknown|50:1 60:2|null|11.5|12|13|9|9
1|2.5|202.2|Serine||null|21||23|9|9""",
    "MS-DIAL 3, GC": """\
|||Class|QC|ctrl|QC
|||File type|QC|Sample|QC
|||Injection order|1|2|3
Alignment ID|Average Rt(min)|Quant mass|EI spectrum|QC1|S1|QC2
0|1.5|101.1|50:1|11.5|12|13
1|2.5|202.2|60:1|21||23""",
    "MZmine, with heights and statuses": """\
row ID|row m/z|row retention time|QC1 Peak height|QC1 Peak area|QC1 Peak status|S1 Peak height|\
S1 Peak area|QC2 Peak height|QC2 Peak area|
1|101.1|1.5|1|11.5|DETECTED|1|12|1|13|
2|202.2|2.5|1|21|DETECTED|1||1|23|""",
    "MZmine, through R": """\
row.ID|row.m.z|row.retention.time|QC1.Peak.area|S1.Peak.area|QC2.Peak.area
1|101.1|1.5|11.5|12|13
2|202.2|2.5|21|NA|23""",
    "Compound Discoverer, with normalised areas": """\
Name|m/z|RT [min]|Area (Max.)|Norm. Area: QC1 (F1)|Area: QC1 (F1)|Area: S1 (F2)|Area: QC2 (F3)|\
Group Area: QC|RSD QC Areas [%]
|101.1|1.5|13|1|11.5|12|13|5|5
Serine|202.2|2.5|23|1|21||23|5|5""",
    "XCMS with CAMERA": """\
|mz|mzmin|mzmax|rt|rtmin|rtmax|npeaks|QC|ctrl|QC1|S1|QC2|isotopes|adduct|pcgroup
1|101.1|101|102|90|85|95|3|2|1|11.5|12|13||[M+H]+ 100|1
2|202.2|202|203|150|145|155|2|2|0|21|NA|23|[1][M]+||2""",
    "XCMS Online": """\
featureidx|name|updown|mzmed|mzmin|mzmax|rtmed|rtmin|rtmax|npeaks|A|maxint|mean1|sd1|QC1|S1|QC2|A_sd
1|M101T2|UP|101.1|101|102|1.5|1|2|3|3|50|5|5|11.5|12|13|5
2|M202T3|UP|202.2|202|203|2.5|2|3|2|2|50|5|5|21||23|5""",
    "MetaboAnalyst, with its own word for the classes": """\
Patient|QC1|S1|QC2
Muscle loss|QC|yes|QC
101.1/1.5|11.5|12|13
202.2/2.5|21||23""",
    "Progenesis, raw only": """\
|||Raw abundance||||
|||QC|ctrl|QC||
Compound|m/z|Retention time (min)|QC1|S1|QC2|Accepted Compound ID|Score
a|101.1|1.5|11.5|12|13||40
b|202.2|2.5|21||23|HMDB1|41""",
    "Skyline, small molecules": """\
Molecule List Name|Molecule|Replicate Name|Precursor Mz|Retention Time|Total Area|Background
x|a|QC1|101.1|1.5|11.5|1
x|a|S1|101.1|1.5|12|1
x|a|QC2|101.1|1.5|13|1
x|b|QC1|202.2|2.5|21|1
x|b|S1|202.2|#N/A|#N/A|1
x|b|QC2|202.2|2.5|23|1""",
    "Skyline, pivoted": """\
Molecule|Precursor Mz|RT|QC1 Area|QC1 Background|S1 Area|S1 Background|QC2 Area|QC2 Background
a|101.1|1.5|11.5|1|12|1|13|1
b|202.2|2.5|21|1|#N/A|1|23|1""",
    "Sciex OS": """\
Sample Name|Sample Type|Component Name|Precursor Mass|Retention Time|Height|Area
QC1|Quality Control|a|101.1|1.5|1|11.5
QC1|Quality Control|b|202.2|2.5|1|21
S1|Unknown|a|101.1|1.5|1|12
S1|Unknown|b|202.2|N/A|N/A|N/A
QC2|Quality Control|a|101.1|1.5|1|13
QC2|Quality Control|b|202.2|2.5|1|23""",
    "MS-DIAL, without its spectra and their labels": """\
|||QC|ctrl|QC
|||QC|Sample|QC
|||1|2|3
Alignment ID|Average Rt(min)|Average Mz|QC1|S1|QC2
0|1.5|101.1|11.5|12|13
1|2.5|202.2|21||23""",
    "MetaboScape, with the means of groups": """\
FEATURE_ID|RT|PEPMASS|Mob. 1/K0|MaxIntensity|diet_A_MeanIntensity|QC1|S1|QC2
1|90|101.1|0.7|13|12|11.5|12|13
2|150|202.2|0.8|23|22|21||23""",
    "XCMS, with a class that has no peaks": """\
|mzmed|mzmin|mzmax|rtmed|rtmin|rtmax|npeaks|Day1|pool|QC1|S1|QC2|peakgroup|usernotes
FT1|101.1|101|102|90|85|95|3|0|2|11.5|12|13|1|
FT2|202.2|202|203|150|145|155|2|0|2|21|NA|23|2|""",
    "Compound Discoverer, through R": """\
Checked|m.z|RT..min.|Area..Max..|Area..QC1.raw..F1.|Area..S1.raw..F2.|Area..QC2.raw..F3.|\
Peak.Rating..QC1.raw..F1.
|101.1|1.5|13|11.5|12|13|5
|202.2|2.5|23|21||23|5""",
    "Profinder": """\
Compound Name|m/z|RT (avg)|Found|[Area] QC1|[Area] S1|[Area] QC2|[RT] QC1
a|101.1|1.5|3|11.5|12|13|1.5
b|202.2|2.5|2|21||23|2.5""",
    "MassHunter, a row per compound": """\
Compound Method||QC1||S1||QC2|
Name|Precursor Ion|RT|Area|RT|Area|RT|Area
a|101.1|1.5|11.5|1.5|12|1.5|13
b|202.2|2.5|21|||2.5|23""",
    "another program, with several measures": """\
Name|mz|RT (min)|Area[QC1]|Area[S1]|Area[QC2]|Height[QC1]|Rt[QC1]
a|101.1|1.5|11.5|12|13|11|1.5
b|202.2|2.5|21||23|21|2.5""",
    "El-MAVEN, without its IDs": """\
label|medMz|medRt|compound|QC1|S1|QC2
g|101.1|1.5|a|11.5|12|13
b|202.2|2.5|b|21||23""",
    "made by hand, with scores and means among the injections": """\
Compound|m/z|RT (min)|MSI level|Total score|QC1|QC_mean|S1|QC2|FDR|VIP
a|101.1|1.5|2|99|11.5|12|12|13|0.1|1
b|202.2|2.5|3|80|21|22|#ZAHL!|23|0.2|2""",
    "made by hand, with figures": """\
Compound|Class|m/z|RT (min)|Confidence|Notes|QC1|S1|QC2|Mean|RSD
a|lipid|101.1|1.5|2|fine|11.5|12|13|5|5
b|sugar|202.2|2.5|3|weak|21|n.d.|23|5|5""",
}
LOCALES = {
    "English": lambda text: text.replace("|", ",").encode(),
    "tabs": lambda text: text.replace("|", "\t").encode("utf-16"),
    "German": lambda text: re.sub(
        r"(?<![/\n\d])(\d+)\.(\d)", r"\1,\2", text.replace("|", ";")
    ).encode("cp1252"),
}
RUN_LISTS = {
    "MassLynx sample list": """\
Index,FILE_NAME,FILE_TEXT,MS_FILE,INLET_FILE,SAMPLE_LOCATION,TYPE,INJ_VOL
1,run_c,pooled QC,pos,grad,"1:A,1",Analyte,2
2,run_a,patient 7,pos,grad,"1:A,2",Analyte,2
3,run_b,water,pos,grad,"1:A,3",Blank,2""",
    "Xcalibur sequence": """\
Bracket Type=4
File Name,Sample Name,Position
run_c,pool,1
run_a,patient,2
run_b,blank,3""",
    "Sciex batch": """\
% header=SampleName\tSampleID\tAcqMethod\tVialPos\tType\tSetName\tOutputFile
run_c\t\tm.dam\t1\tQuality Control\tSET1\tday1
run_a\t\tm.dam\t2\tUnknown\tSET1\tday1
run_b\t\tm.dam\t3\tDouble Blank\tSET1\tday1""",
    "Sciex batch, from Sciex OS": """\
Sample Name,Sample ID,Sample Type,MS Method,LC Method,Vial Position,Data File
pool,1,QualityControl,m,l,1,proj\\run_c
patient,2,Unknown,m,l,2,proj\\run_a
water,3,Solvent,m,l,3,proj\\run_b""",
    "Agilent worklist": """\
Sample Name,Sample Position,Method,Data File,Sample Type,Inj Vol (µl)
QC,P1-A1,D:\\m.m,D:\\Data\\run_c.d,Sample,As Method
P7,P1-A2,D:\\m.m,D:\\Data\\run_a.d,Sample,As Method
Blank,Vial 1,D:\\m.m,D:\\Data\\run_b.d,Sample,As Method""",
}


@pytest.mark.parametrize("locale", LOCALES)
@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_known_by_its_structure(tmp_path, name, locale):
    (tmp_path / "export.txt").write_bytes(LOCALES[locale](TABLES[name]))
    study = read_study(tmp_path / "export.txt")
    assert_array_equal(study.intensities, VALUES)
    assert column(study, "name") == ["QC1", "S1", "QC2"]
    assert column(study, "type") == ["qc", "sample", "qc"]
    assert_array_equal([study.features.mz, study.features.rt_seconds], [[101.1, 202.2], [90, 150]])
    assert study.order_assumed == ("MS-DIAL" not in name)


@pytest.mark.parametrize("locale", LOCALES)
@pytest.mark.parametrize("name", [n for n in TABLES if not n.endswith(("molecules", "OS"))])
def test_the_source_s_layout_changes_nothing_but_intensities(tmp_path, name, locale):
    source, target = tmp_path / "export.txt", tmp_path / "out.txt"
    source.write_bytes(LOCALES[locale](TABLES[name]))
    export_result(run_method(read_study(source), "none"), target, layout="source")
    encoding = "utf-16" if locale == "tabs" else "cp1252"
    assert target.read_text(encoding).splitlines() == source.read_text(encoding).splitlines()


@pytest.mark.parametrize("name", RUN_LISTS)
def test_a_run_list_gives_order_and_types(tmp_path, name):
    (tmp_path / "list.txt").write_text(RUN_LISTS[name], "cp1252")
    table = peak_table(tmp_path / "peaks.csv", ["run_a", "run_b", "run_c"])
    study = read_study(tmp_path / "list.txt", table)
    assert study.sources[1].format == name.partition(",")[0]
    assert (column(study, "order"), study.order_assumed) == ([2, 3, 1], False)
    assert column(study, "type") == ["sample", "blank", "qc"]
    assert not findings(study)


OTHER_SHAPES = {
    "Analyst": "Sample Name|File Name|Analyte Peak Name|Analyte Peak Area (counts)\n"
    "QC1|day.wiff|a|1\nQC1|day.wiff|b|2\nS1|day.wiff|a|3\nS1|day.wiff|b|4",
    "MultiQuant, all in one file": "Original Filename|Sample Name|Component Name|Area\n"
    "d.wiff (sample 1)|QC1|a|1\nd.wiff (sample 1)|QC1|b|2\n"
    "d.wiff (sample 2)|S1|a|3\nd.wiff (sample 2)|S1|b|4",
    "MultiQuant, transposed": "Sample Index|Sample Name|Sample Type|a|b\n"
    "1|QC1|Standard|1|2\n2|S1|Standard|3|4",
    "TargetLynx, a block per injection": "Sample Name: QC1   Sample ID:\n\n|#|Name|Area\n1|1|a|1\n"
    "2|2|b|2\n\nSample Name: S1   Sample ID: 7\n\n|#|Name|Area\n1|1|a|3\n2|2|b|4",
    "MassHunter, with responses": "Sample||a Results|Qualifier (9 -> 5) Results|b Results\n"
    "Name|Type|Resp.|Area|Resp.\nQC1|QC|1|9|2\nS1|Sample|3|9|4",
    "Skyline, pivoted": "Molecule Name|QC1 Sum Area|S1 Sum Area\na|1|3\nb|2|4",
    "MZmine, after other steps": "row ID|QC1.mzML cropped Peak area|S1.mzML cropped Peak area\n"
    "a|1|3\nb|2|4",
    "SERRF, without numbers": "batch|A|A\nsampleType|qc|sample\ntime|1|2\n"
    "label|QC1|S1\na|1|3\nb|2|4",
    "MetaboAnalyst, classes by number": "Name|QC1|S1\nGroups|0|1\na|1|3\nb|2|4",
    "mzTab-M, only molecules": "MTD|ms_run[1]-location|file:///d/QC1.mzML\nMTD|assay[2]|S1\n"
    "MTD|assay[1]-ms_run_ref|ms_run[1]\nSMH|SML_ID|abundance_assay[1]|abundance_assay[2]\n"
    "SML|a|1|3\nSML|b|2|4\nSFH|SMF_ID|abundance_assay[1]|abundance_assay[2]\nSMF|1|null|null",
    "long, under headings of its own": "Data Filename|Name|light Total Area\n"
    "QC1|a|1\nQC1|b|2\nS1|a|3\nS1|b|4",
    "QC-MXP, as text": "SampleID|Order|QC|Reference|Sample|a|b\nQC1|1|1|0|0|1|2\nS1|2|0|0|1|3|4",
    "plain, with vials and methods": "sample|type|order|vial|method|a|b\n"
    "QC1|qc|1|A1|m|1|2\nS1|sample|2|A2|m|3|4",
}


@pytest.mark.parametrize("name", OTHER_SHAPES)
def test_a_program_s_other_reports_are_read_too(tmp_path, name):
    (tmp_path / "export.txt").write_bytes(LOCALES["tabs"](OTHER_SHAPES[name]))
    study = read_study(tmp_path / "export.txt")
    assert_array_equal(study.intensities, [[1, 2], [3, 4]])
    assert [stem(each) for each in column(study, "name")] == ["QC1", "S1"]
    assert (study.feature_names, column(study, "type")) == (("a", "b"), ["qc", "sample"])


def test_an_injection_named_like_a_figure_is_kept_with_those_before_it(tmp_path):
    names = ["W", "X", "Row A", "Y", "Z", "Aa", "Ab", "Ac", "Ad", "Ae"]
    table = write(tmp_path / "table.csv", ["name", "mz", *names], ["a", 101.1, *range(5000, 5010)])
    assert column(read_study(table), "name") == names


def test_a_column_that_only_its_numbers_give_away_is_reported(tmp_path):
    rows = ["mz", "Tailing", "S1", "S2", "S3"], [101.1, 1.2, 900, 950, 980]
    study = read_study(write(tmp_path / "table.csv", *rows))
    assert column(study, "name") == ["S1", "S2", "S3"]
    assert "'Tailing'" in findings(study)["columns-not-injections"].message


def test_the_plain_layout_is_taken_at_its_word(tmp_path):
    study = read_study(
        write(
            tmp_path / "table.csv",
            ["sample", "type", "order", "File Name", "meta:std conc", "Ala", "NO", "mz"],
            *(["C:\\QC.raw", "qc", n, f"file{n}", n, 5, 6, 7] for n in (1, 2)),
        )
    )
    assert study.feature_names == ("Ala", "NO", "mz")
    assert (column(study, "name"), column(study, "type")) == (["C:\\QC.raw"] * 2, ["qc"] * 2)


@pytest.mark.parametrize(
    "stamps",
    [
        ("20-02-01 09:00", "20-01-31 09:00", "20-01-30 09:00"),
        ("1.13.2020 9:00", "1.12.2020 9:00", "1.11.2020 9:00"),
        ("13.1.2020 9.00.00", "13.1.2020 8.00.00", "12.1.2020 9.00.00"),
        ("01-Mai-20 09:00", "13-Mär-20 08:00", "28-Feb-20 09:00"),
        ("2020/1/13 下午 01:00:00", "2020/1/13 上午 11:00:00", "2020/1/13 上午 09:00:00"),
        ("Mon Jan 13 09:00:00 2020", "Mon Jan 13 08:00:00 2020", "Sun Jan 12 08:00:00 2020"),
        ("43843.4", "43843.35", "43842.9"),
        ("20200113090000", "20200113080000", "20200112230000"),
    ],
)
def test_time_stamps_give_the_order_in_any_locale(tmp_path, stamps):
    rows = ([name, stamp, 5] for name, stamp in zip("abc", stamps, strict=True))
    study = read_study(write(tmp_path / "table.csv", ["File Name", "Acquired Time", "f"], *rows))
    assert (column(study, "order"), findings(study)) == ([3, 2, 1], {})


@pytest.mark.parametrize(
    "headings",
    [
        ["Order", "Probe"],
        ["Factor Value[Injection order]", "MS Assay Name", "Sample Name"],
    ],
)
def test_a_sheet_s_names_may_stand_under_any_heading(tmp_path, headings):
    rows = ([3 - n, name, f"donor {n}"][: len(headings)] for n, name in enumerate("abc"))
    sheet = write(tmp_path / "sheet.csv", headings, *rows)
    study = read_study(peak_table(tmp_path / "peaks.csv", list("abc")), sheet)
    assert (column(study, "order"), findings(study)) == ([3, 2, 1], {})


def test_a_hand_made_list_that_was_sorted_gives_no_order(tmp_path):
    rows = ([name, "A1", 2] for name in sorted(RUN))
    sheet = write(tmp_path / "sheet.csv", ["Sample", "Vial", "Injection volume"], *rows)
    assert read_study(peak_table(tmp_path / "peaks.csv"), sheet).order_assumed


def test_ms_dial_s_own_numbering_is_not_taken_for_the_order(tmp_path):
    rows = [
        ["", "", "File type", *["QC"] * 3, *["Sample"] * 3],
        ["", "", "Injection order", *"123456"],
        ["Alignment ID", "Average Mz", "MS/MS spectrum", *"abcdef"],
        ["0", "101.1", "", *"987654"],
    ]
    (tmp_path / "height.txt").write_text("\n".join(map("\t".join, rows)))
    assert read_study(tmp_path / "height.txt").order_assumed


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda values: values, None),
        (np.log2, "log-transformed"),
        (
            lambda values: np.where(values < np.quantile(values, 0.2, 0), 1, values),
            "constant-filled",
        ),
        (lambda values: np.maximum(values, np.quantile(values, 0.2, 0)), "constant-filled"),
    ],
)
def test_processed_values_get_a_warning(tmp_path, change, code):
    random = np.random.default_rng(1)
    values = change(np.exp(random.normal(12, 1.5, 30) + random.normal(0, 0.3, (40, 30))))
    lines = [f"s{n},sample,{n}," + ",".join(map(str, row)) for n, row in enumerate(values)]
    headings = "sample,type,order," + ",".join(f"f{n}" for n in range(30))
    (tmp_path / "table.csv").write_text("\n".join([headings, *lines]))
    assert list(findings(read_study(tmp_path / "table.csv"))) == [code] * bool(code)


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
def test_reading_in_bulk_gives_what_reading_row_by_row_does(tmp_path_factory, data, shape):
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

    def outcome(stretch):
        with pytest.MonkeyPatch.context() as patch:
            for size in ("_FIRST_STRETCH", "_STRETCH"):
                patch.setattr(f"driftwell.engine.io.text_grid.{size}", stretch)
            try:
                study = read_study(path)
            except DriftwellError as error:
                return str(error)
        return study.fingerprint, study.sources, study.features.annotations

    assert outcome(25) == outcome(10**6)


def test_descriptions_after_the_intensities_get_a_warning(tmp_path):
    (tmp_path / "t.csv").write_text("S1,QC1,mz,name\n10,20,101.1,a\n30,40,202.2,b\n")
    study = read_study(tmp_path / "t.csv")
    assert (column(study, "name"), list(findings(study))) == (["S1", "QC1"], ["columns-rearranged"])


def test_two_blocks_under_the_same_names_get_a_warning(tmp_path):
    (tmp_path / "t.csv").write_text("name,mz,QC1,S1,QC1,S1\na,101.1,10,20,1,2\nb,202.2,30,40,3,4\n")
    assert "columns-twice" in findings(read_study(tmp_path / "t.csv"))
