"""mzTab-M and MAF files follow their specifications, and open again."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import Recipe, Step, correct, export_result, read_study
from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.study.edits import Exclude
from support.shared import shared_file
from support.studies import drawn, read_plain

# The mandatory fields and columns of mzTab-M 2.0, in the order that its specification requires.
FIELDS = """mzTab-version mzTab-ID software quantification_method ms_run-location
    ms_run-scan_polarity assay assay-ms_run_ref study_variable study_variable-assay_refs
    study_variable-description cv-label cv-full_name cv-version cv-uri database database-prefix
    database-version database-uri small_molecule-quantification_unit
    small_molecule_feature-quantification_unit id_confidence_measure""".split()
MOLECULES = """SML_ID SMF_ID_REFS database_identifier chemical_formula smiles inchi chemical_name
    uri theoretical_neutral_mass adduct_ions reliability best_id_confidence_measure
    best_id_confidence_value abundance_assay[1]""".split()
FEATURES = """SMF_ID SME_ID_REFS SME_ID_REF_ambiguity_code adduct_ion isotopomer exp_mass_to_charge
    charge retention_time_in_seconds retention_time_in_seconds_start retention_time_in_seconds_end
    abundance_assay[1]""".split()


def awkward(names=("M101T200", "M202T300", "M303T400")):
    columns = [[9, 1e-7, 3, 5, 11, 8], [9e21, np.nan, 0, 4, 5, 6], [1, 2, 3, 4, 5, 6]]
    study, groups = drawn("qss sqs", *columns), ["", "a, b", "a, b", "β", "", "β"]
    injections = tuple(replace(i, group=groups[i.id], meta=("x, y",)) for i in study.injections)
    features = replace(features_named(names), annotations={"my note": ('5" tube', "", "a\tb")})
    study = replace(study, injections=injections, meta_columns=("site",), features=features)
    return Exclude((5,), "Air").apply(study)


def sections(path):
    """Return an mzTab file's metadata, and the rows of each table as dictionaries."""
    lines = [line.split("\t") for line in path.read_text("utf-8").splitlines() if line.strip()]
    tables = {
        prefix: [dict(zip(head[1:], e[1:], strict=False)) for e in lines if e[0] == prefix]
        for heading, prefix in (("SMH", "SML"), ("SFH", "SMF"))
        for head in lines
        if head[0] == heading
    }
    return {line[1]: line[2] for line in lines if line[0] == "MTD"}, tables


def abundances(row):
    cells = [cell for heading, cell in row.items() if heading.startswith("abundance_assay")]
    return np.array([np.nan if cell == "null" else float(cell) for cell in cells])


def test_an_mztab_file_follows_the_specification(tmp_path):
    result, path = correct(awkward(), Recipe([Step("none")])), tmp_path / "o.mztab"
    export_result(result, path, layout="mztab", polarity="negative")
    metadata, tables = sections(path)
    fields = dict.fromkeys(re.sub(r"\[\d+\]", "", key) for key in metadata)
    assert [each for each in fields if each in FIELDS] == FIELDS
    assert metadata["assay[4]-custom[1]"] == "[MS, MS:4000088, batch label, 2]"
    assert "negative scan" in metadata["ms_run[6]-scan_polarity[1]"]
    assert metadata["software[1]-setting[1]"] == "Step: No correction"
    assert (list(tables["SML"][0])[:14], list(tables["SMF"][0])[:11]) == (MOLECULES, FEATURES)
    lines = [line.split("\t") for line in path.read_text("utf-8").splitlines() if line]
    assert all(cell for line in lines for cell in line)
    assert len({len(line) for line in lines if line[0] in ("SMH", "SML")}) == 1
    for heading, cell in (item for row in tables["SML"] for item in row.items()):
        assert re.fullmatch(r"[\w\[\]:-]+", heading, re.ASCII)
        assert "abundance" not in heading or re.fullmatch(r"null|[\d.]+", cell)
    assert metadata["study_variable[2]-assay_refs"] == "assay[2]|assay[3]"
    third = tables["SML"][2]
    assert float(third["abundance_study_variable[2]"]) == 2.5
    assert float(third["abundance_variation_study_variable[2]"]) == pytest.approx(20 * 2**0.5)


@pytest.mark.parametrize("names", [("M101T200", "M202T300", "M303T400"), ("Ala", "Gly", "Ser")])
@pytest.mark.parametrize(("layout", "name"), [("mztab", "o.mztab"), ("maf", "m_o_maf.tsv")])
def test_a_deposit_opens_again(tmp_path, layout, name, names):
    study = awkward(names)
    result = correct(study, Recipe([Step("none")]))
    files = export_result(result, tmp_path / name, layout=layout, polarity="positive")
    again = read_study(*(path for path in files if path.name == name or "samples" in path.name))
    assert_array_equal(again.intensities, study.intensities)
    assert again.injections == study.injections
    assert again.feature_names == names
    assert_allclose(again.features.rt_seconds, study.features.rt_seconds, atol=1e-3)


def test_a_maf_keeps_the_identifications_of_its_source_and_records_the_processing(tmp_path):
    source = shared_file("formats/metabolights_maf/m_MTBLS4861_hilic_pos_maf.tsv")
    result = correct(read_study(source), Recipe([Step("sum")]))
    table, _, _, record = export_result(result, tmp_path / "o.tsv", layout="maf")
    theirs, ours = read_plain(source), read_plain(table)
    assert list(ours.columns) == list(theirs.columns)
    assert ours.iloc[:, :21].equals(theirs.iloc[:, :21])
    assert "Step" in read_plain(record)["item"].tolist()


@pytest.mark.parametrize("transform", ["none", "log2"])
def test_the_molecules_of_an_mztab_source_follow_its_features(tmp_path, transform):
    source, path = tmp_path / "in.mztab", tmp_path / "out.mztab"
    assays = "abundance_assay[1]\tabundance_assay[2]\tabundance_assay[3]"
    source.write_text(
        "MTD\tmzTab-version\t2.0.0-M\nMTD\tassay[1]\tQC1\nMTD\tassay[2]\tS1\nMTD\tassay[3]\tQC2\n"
        "MTD\tstudy_variable[1]-assay_refs\tassay[1] | assay[3]\n"
        'MTD\tdatabase[1]\t[,, "no database", null]\n\n'
        f"SMH\tSML_ID\tSMF_ID_REFS\t{assays}\tabundance_study_variable[1]\n"
        "SML\t1\t1 | 2 | 3\t99\t99\t99\t99\nSML\t2\t3\t99\t99\t99\t99\n\n"
        f"SFH\tSMF_ID\texp_mass_to_charge\t{assays}\n"
        "SMF\t1\t101.1\t2\t1\t6\nSMF\t2\t123.1\t2\tnull\t10\nSMF\t3\t150.2\tnull\t7\tnull\n"
    )
    recipe = Recipe(
        [Step("none")], filters={"detection-rate": 50}, finishing={"transform": transform}
    )
    export_result(correct(read_study(source), recipe), path, layout="source")
    metadata, tables = sections(path)
    (molecule,) = tables["SML"]
    expected = np.log2([4, 1, 16]) if transform == "log2" else np.array([4, 1, 16])
    assert molecule["SMF_ID_REFS"] == "1|2"
    assert_allclose(abundances(molecule), expected)
    assert float(molecule["abundance_study_variable[1]"]) == pytest.approx(expected[::2].mean())
    assert metadata["database[1]"] == '[,, "no database", null]'


def test_a_real_mztab_source_stays_consistent(tmp_path):
    source = shared_file("formats/mztab_m/MTBLS263.mztab")
    result = correct(read_study(source), Recipe([Step("sum")]))
    _, tables = sections(export_result(result, tmp_path / "o.mztab", layout="source")[0])
    features = {row["SMF_ID"]: abundances(row) for row in tables["SMF"]}
    assert len(tables["SML"]) == len(sections(source)[1]["SML"])
    for molecule in tables["SML"]:
        parts = [features[each] for each in molecule["SMF_ID_REFS"].split("|")]
        assert_allclose(abundances(molecule), np.sum(parts, axis=0))
