"""One known run, in the layouts of many programs and people. Each must be read with no answer."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from driftwell.engine import read_study
from driftwell.engine.reading.mapping import open_questions
from driftwell.engine.study.sample_names import stem
from support.files import column
from support.made_up_run import (
    BATCH,
    BY_NAME,
    FEATURES,
    IS_QC,
    MZ,
    NAMES,
    ORDER,
    RT,
    TIMES,
    VALUES,
    by_type,
    feature_rows,
    injection_rows,
    long_rows,
    saved,
    sheet,
)

GROUP = ["QC" if is_qc else ("case", "ctrl")[n % 2] for n, is_qc in enumerate(IS_QC)]
VIALS = [f"vial{'zyxwvutsrqponmlkjihgf'[n]}" for n in range(21)]
IDS = range(3001, 3013)
PLACED = ("name", FEATURES), ("mz", MZ), ("rt", RT)
BODY = feature_rows()[1:]


def under_corner(labelled, leading, headings, after=()):
    """Rows that describe the injections, with their labels above the last annotation."""
    header, *body = feature_rows(*leading, names=headings)
    above = [[*[""] * (len(leading) - 1), label, *cells] for label, cells in labelled.items()]
    return [*above, [*header, *after], *([*row, *[""] * len(after)] for row in body)]


def beside(rows, headings, cells):
    return [[*rows[0], *headings], *([*row, *cells(n)] for n, row in enumerate(rows[1:]))]


def biocrates():
    lead = ["Plate Bar Code", "Sample Bar Code", "Sample Type", "Sample Identification"]
    lead += ["Well Position", "Run Number", "Injection Number", "Measurement Time"]

    def block(factor):
        for n, kind in enumerate(by_type("QC Level 2", "Sample")):
            time = TIMES[n].replace("-", ".")
            own = ["555-1", 700 + n, kind, NAMES[n], n + 1, 1, "1 (+) | 1 (-)", f"{time} | {time}"]
            yield [*own, *(cell for value in VALUES[n] * factor for cell in (value, "Valid"))]

    return [
        ["#MetIDQ-7 Concentration [uM]"],
        [*lead, *(heading for name in FEATURES for heading in (name, f"{name} Status"))],
        [*[""] * 7, "Class", *["amino acids", ""] * 12],
        ["Legend", *[""] * 6, "LOD (calc.) 555/1 [uM]", *[0.2, ""] * 12],
        *block(1),
        [],
        ["#MetIDQ-7 Analyte Retention Time [min]"],
        *block(0),
    ]


def mwtab():
    factors = (
        [
            "SUBJECT_SAMPLE_FACTORS   ",
            "-",
            name,
            f"Diet:{group} | Sex:F",
            f"Batch={b}; Run order={o}",
        ]
        for name, group, b, o in zip(NAMES, GROUP, BATCH, ORDER, strict=True)
    )
    header, *body = feature_rows(("Samples", FEATURES))
    return [
        ["#METABOLOMICS WORKBENCH STUDY_ID:ST1 ANALYSIS_ID:AN1"],
        *(["PR:PROJECT_SUMMARY   ", "Long, wordy; and full of commas, too."] for _ in range(60)),
        *factors,
        ["MS_METABOLITE_DATA_START"],
        header,
        ["Factors", *(f"Diet:{group} | Sex:F" for group in GROUP)],
        *body,
        ["MS_METABOLITE_DATA_END"],
        ["METABOLITES_START"],
        ["metabolite_name", "moverz_quant", "ri"],
        *([name, 73, 1000] for name in FEATURES),
        ["METABOLITES_END"],
    ]


def mztab(times=tuple(60 * each for each in RT)):
    rows = [["MTD", "mzTab-version", "2.0.0-M"]]
    for n, name in enumerate(VIALS, 1):
        rows += [
            ["MTD", f"ms_run[{n}]-location", f"file:///data/{name}.mzML"],
            ["MTD", f"assay[{n}]", f"{n} assay"],
            ["MTD", f"assay[{n}]-ms_run_ref", f"ms_run[{n}]"],
            ["MTD", f"assay[{n}]-custom[1]", f"[MS,MS:4000088,batch label,{BATCH[n - 1]}]"],
            ["MTD", f"assay[{n}]-custom[2]", f"[MS,MS:4000089,injection sequence label,{n}]"],
        ]
    for k, group in enumerate(("QC", "case", "ctrl"), 1):
        members = "| ".join(f"assay[{n + 1}]" for n in range(21) if GROUP[n] == group)
        rows += [["MTD", f"study_variable[{k}]", group]]
        rows += [["MTD", f"study_variable[{k}]-assay_refs", members]]
    molecules = ("SMH", ["SML"] * 12), ("SML_ID", IDS), ("SMF_ID_REFS", IDS)
    leading = ("SFH", ["SMF"] * 12), ("SMF_ID", IDS), ("exp_mass_to_charge", MZ)
    assays = [f"abundance_assay[{n}]" for n in ORDER]
    rows += feature_rows(*molecules, ("chemical_name", FEATURES), names=assays)
    return rows + feature_rows(*leading, ("retention_time_in_seconds", times), names=assays)


def pivoted(*measures):
    headings = [f"{name} {measure}" for name in VIALS for measure, _ in measures]
    rows = ([cell(n, f) for n in range(21) for _, cell in measures] for f in range(12))
    return [
        ["Molecule", *headings],
        *([name, *row] for name, row in zip(FEATURES, rows, strict=True)),
    ]


# Each has its files, the codes of its questions, and how many batches there are.
CASES = {
    "Biocrates MetIDQ": ([biocrates()], "block", 1),
    "mwTab": ([mwtab()], "", 2),
    "mzTab-M": ([mztab()], "", 2),
    "Metabolon, with sheets of data and of descriptions": (
        [
            {
                "Data Key & Explanation": [["Tab", "Meaning"], ["Peak Area Data", "Raw areas"]],
                "Chemical Annotation": [
                    ["CHEM_ID", "LIB_ID", "COMP_ID", "SUPER_PATHWAY", "TYPE", "CHEMICAL_NAME"],
                    *(
                        [n, 400, 7 * n, "Amino Acid", "NAMED", e]
                        for n, e in zip(IDS, FEATURES, strict=True)
                    ),
                ],
                "Sample Meta Data": sheet(
                    PARENT_SAMPLE_NAME=VIALS,
                    BOX_NUMBER=[1] * 21,
                    GROUP_NAME=GROUP,
                    AGE=range(30, 51),
                ),
                "Peak Area Data": injection_rows(IDS, PARENT_SAMPLE_NAME=VIALS),
                "Batch-normalized Data": injection_rows(IDS, PARENT_SAMPLE_NAME=VIALS),
            }
        ],
        "sheet order",
        1,
    ),
    "Metabolon, OrigScale": (
        [
            under_corner(
                {"SAMPLE_NAME": VIALS, "RUN DAY": BATCH, "GROUP_DESC": GROUP},
                [
                    ("BIOCHEMICAL", FEATURES),
                    ("SUPER_PATHWAY", "a" * 12),
                    ("PUBCHEM", range(400_000, 400_012)),
                    ("Group  HMDB", [""] * 12),
                ],
                GROUP,
            )
        ],
        "order",
        2,
    ),
    "West Coast Metabolomics Center, with empty summaries": (
        [
            under_corner(
                {"file id": VIALS, "label": by_type("leaf pools", "leaf"), "organ": ["leaf"] * 21},
                [("BinBase name", FEATURES), ("ret.index", IDS), ("InChI Key", ["A-B-N"] * 12)],
                [""] * 21,
                after=["average", "stdev", "cv%"],
            )
        ],
        "order",
        1,
    ),
    "rows of descriptions above, under any labels": (
        [
            under_corner(
                {
                    "Date injected": ["4 Mar"] * 21,
                    "Injection order": ORDER,
                    "Sample type": by_type("QC-pooled", "sample"),
                },
                [
                    ("Method", ["HILIC"] * 12),
                    ("MZ", MZ),
                    ("RT", RT),
                    ("Certainty", [1] * 12),
                    ("Metabolite", FEATURES),
                ],
                VIALS,
            )
        ],
        "",
        1,
    ),
    "rows of descriptions under the headings": (
        [
            [
                ["Compound", *NAMES],
                ["Sex", *("FM" * 11)[:21]],
                ["Age", *range(30, 51)],
                ["Injection", *ORDER],
                *BODY,
            ]
        ],
        "order",
        1,
    ),
    "MZmine's headings under notame's rows": (
        [
            under_corner(
                {"Injection_order": ORDER, "QC": by_type("QC", "Sample")},
                [("Mzmine_ID", IDS), ("RT", RT), ("Mode", ["POS"] * 12)],
                [f"{e}.mzML Peak height" for e in VIALS],
            )
        ],
        "",
        1,
    ),
    "names merged over their measures": (
        [
            [
                ["", *(cell for name in NAMES for cell in (name, ""))],
                ["Compound", *["RT", "Area"] * 21],
                *(
                    [e, *(cell for value in VALUES[:, f] for cell in (RT[f], value))]
                    for f, e in enumerate(FEATURES)
                ),
            ]
        ],
        "order",
        1,
    ),
    "Skyline, pivoted": (
        [
            pivoted(
                ("Sample Type", lambda n, f: "Quality Control" if IS_QC[n] else "Unknown"),
                ("Acquired Time", lambda n, f: TIMES[n]),
                ("Total Area MS1", lambda n, f: VALUES[n, f]),
                ("Total Area Fragment", lambda n, f: 5),
            )
        ],
        "measure",
        1,
    ),
    "Skyline, with the times of its peaks": (
        [
            long_rows(
                ["Molecule", "Replicate", "Start Time", "Acquired Time", "Area"],
                lambda n, f: [FEATURES[f], NAMES[n], RT[f] + n / 100, TIMES[n], VALUES[n, f]],
            )
        ],
        "",
        1,
    ),
    "MS-DIAL 5, long": (
        [
            long_rows(
                ["ID", "File", "Class", "Height", "Area"],
                lambda n, f: [f, VIALS[n], GROUP[n], 9, VALUES[n, f]],
            )
        ],
        "order",
        1,
    ),
    "long, with internal standards": (
        [
            long_rows(
                "aliquot type batch compound area compound_is area_is datetime".split(),
                lambda n, f: [
                    VIALS[n],
                    by_type("SQC", "SAMPLE")[n],
                    BATCH[n],
                    FEATURES[f],
                    VALUES[n, f],
                    "d3",
                    5,
                    TIMES[n],
                ],
            )
        ],
        "",
        2,
    ),
    "long, under unknown headings": (
        [long_rows(["Stoff", "Probe", "Wert"], lambda n, f: [FEATURES[f], NAMES[n], VALUES[n, f]])],
        "long order",
        1,
    ),
    "ISA-Tab's sample and assay sheets": (
        [
            feature_rows(
                ("metabolite_identification", FEATURES), ("mass_to_charge", MZ), names=VIALS
            ),
            sheet(
                Sample_Name=[f"donor{n}" for n in ORDER],
                Protocol_REF=["MS"] * 21,
                MS_Assay_Name=VIALS,
                **{"Parameter Value[Injection order]": ORDER},
            ),
            sheet(
                Source_Name="s" * 21,
                Protocol_REF=["Collection"] * 21,
                Sample_Name=[f"donor{n}" for n in ORDER],
                **{
                    "Characteristics[Sample type]": by_type(
                        "pooled quality control sample", "experimental sample"
                    )
                },
            ),
        ],
        "",
        1,
    ),
    "ISA-Tab's headings, as R respells them": (
        [
            feature_rows(names=VIALS, rows=BY_NAME),
            sheet(
                sample=VIALS,
                **{
                    "Parameter.Value.batch.": BATCH,
                    "Parameter.Value.injection.order.": ORDER,
                    "Characteristics.sampleType.": by_type("pool", "sample"),
                },
            ),
        ],
        "",
        2,
    ),
    "mzmine's own metadata file": (
        [
            feature_rows(
                ("id", IDS),
                ("mz", MZ),
                names=[f"datafile:{e}.mzML:area" for e in VIALS],
                rows=BY_NAME,
            ),
            [
                ["File name", "Start of run", "Kind"],
                ["TEXT", "DATETIME", "TEXT"],
                ["filename", "run_date", "mzmine_sample_type"],
                *zip(VIALS, TIMES, by_type("qc", "sample"), strict=True),
            ],
        ],
        "",
        1,
    ),
    "El-MAVEN, with scores of fragments": (
        [
            feature_rows(
                ("groupId", IDS),
                ("medMz", MZ),
                ("parent", MZ),
                ("ms2EventCount", [17] * 12),
                ("TICMatched", [9e4] * 12),
                ("ms2Purity", [0.9] * 12),
            )
        ],
        "order",
        1,
    ),
    "ratings beside the areas": (
        [beside(feature_rows(), [f"PR_{e}" for e in NAMES], lambda f: [4 + f / 2] * 21)],
        "set order",
        1,
    ),
    "normalised values beside the raw ones": (
        [beside(feature_rows(), NAMES, lambda f: VALUES[:, f] / 3000)],
        "set order",
        1,
    ),
    "statistics after the injections": (
        [
            beside(
                feature_rows(*PLACED),
                ["PC1", "PC2", "VIP1", "padj_T1_vs_T0"],
                lambda f: [0.1 + f / 9] * 4,
            )
        ],
        "columns order",
        1,
    ),
    "subtotals among the features": (
        [[*feature_rows()[:6], ["Total of PC", *VALUES[:, :5].sum(axis=1).round(1)], *BODY[5:]]],
        "totals order",
        1,
    ),
    "no names for the features": (
        [
            [row[1:] for row in feature_rows(names=[f"S{n}" for n in ORDER])],
            sheet(sample_id=[f"S{n}" for n in ORDER], injection_order=ORDER, sample_class=GROUP),
        ],
        "",
        1,
    ),
    "no names for the injections": (
        [injection_rows(Injection_order=ORDER, group=GROUP, batch=BATCH)],
        "",
        2,
    ),
    "covariates before the features": (
        [
            injection_rows(
                Sample=NAMES,
                Order=ORDER,
                storage_days=range(20, 41),
                Sex=("FM" * 11)[:21],
                CRP=[1.5] * 21,
                Site="a" * 21,
            )
        ],
        "sample-columns",
        1,
    ),
    "rows that describe the features, and rows of figures": (
        [
            [
                injection_rows(Name=NAMES)[0],
                ["m/z", *MZ],
                ["RT", *RT],
                *injection_rows(Name=NAMES)[1:],
                ["Mean", *VALUES.mean(axis=0)],
                ["%RSD", *[9] * 12],
            ]
        ],
        "order",
        1,
    ),
    "plates in a column": (
        [
            injection_rows(
                sampleID=VIALS,
                sampleType=by_type("PQC", "SPL"),
                plateID=BATCH,
                injectionOrder=ORDER,
            )
        ],
        "batches",
        2,
    ),
    "plates in the names": (
        [feature_rows(names=[f"PLATE {b}_{e}" for b, e in zip(BATCH, NAMES, strict=True)])],
        "batches order",
        2,
    ),
    "an order under an unknown heading": (
        [injection_rows(Sample=NAMES, LC_seq_pos=ORDER, Site="a" * 21)],
        "sample-columns order",
        1,
    ),
    "arms of a crossover called sequences": (
        [
            feature_rows(rows=BY_NAME),
            sheet(Sample=NAMES, Order=ORDER, sequence=(["AB", "BA"] * 11)[:21]),
        ],
        "batches",
        1,
    ),
    "names that hold the sheet's names": (
        [
            feature_rows(names=[f"{e}_neg.{e}" for e in NAMES], rows=BY_NAME),
            sheet(sample=NAMES, order=ORDER),
        ],
        "names",
        1,
    ),
    "a change of clocks": (
        [
            injection_rows(
                sample=NAMES,
                acquisition_time=[
                    f"2024-10-27T02:{5 * (n % 11):02}:00+0{2 - n // 11}:00" for n in range(21)
                ],
            )
        ],
        "",
        1,
    ),
    "Excel's count of days, with one at midnight": (
        [
            injection_rows(
                Sample=NAMES,
                Acquisition_time=[45354 + n / 16 if n != 16 else 45355 for n in range(21)],
            )
        ],
        "",
        1,
    ),
    "a workbook with other assays, blood tests and notes": (
        [
            {
                "Read me": [["Name", "m/z"], ["is the compound", "is its mass"]],
                "Polar_areas": injection_rows(
                    SampleName=NAMES, SampleType=by_type("PQC", "SPL"), AcqDateTime=TIMES
                ),
                "LPA_areas": injection_rows(
                    "abcdefghijkl", SampleName=NAMES, AcqDateTime=TIMES[::-1]
                ),
                "BloodTests": [
                    ["AnimalID", "Visit", "ALP", "ALT", "Urea"],
                    *([f"R{n}", "pre", 50 + n, 9, 70] for n in range(9)),
                ],
            }
        ],
        "sheet unread-sheet",
        1,
    ),
    "a remark beside the table, and a word in it": (
        [{"Areas": [feature_rows()[0], [*BODY[0], "", "check this"], *BODY[1:]]}],
        "order",
        1,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_layout_is_read_right_with_few_questions(tmp_path, name):
    files, questions, batches = CASES[name]
    study = read_study(*(saved(tmp_path, each, f"file{n}") for n, each in enumerate(files)))
    assert_array_equal(study.intensities[study.run.rows], VALUES)
    assert [each.type == "qc" for each in study.run.injections] == IS_QC
    assert len(study.run.batches) == batches
    assert len({stem(each) for each in column(study, "name")}) == 21
    assert sorted(each.code for each in open_questions(study)) == sorted(questions.split())


def test_mztab_s_times_may_be_minutes_and_its_compounds_are_kept(tmp_path):
    for times, codes in (([60 * each for each in RT], []), (RT, ["time-unit"])):
        study = read_study(saved(tmp_path, mztab(times)))
        assert_array_equal(study.features.rt_seconds, 60 * np.array(RT))
        assert [each.code for each in open_questions(study)] == codes
    assert study.features.compounds == tuple(FEATURES)
