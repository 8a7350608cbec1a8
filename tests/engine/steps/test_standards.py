"""An internal standard for each analyte."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import DriftwellError, Recipe, Step, read_study
from driftwell.engine.analysis.assay.gains import Gains, gains_by_rule
from driftwell.engine.analysis.assay.recipes import looks_targeted
from driftwell.engine.pipeline.running import recipe_warnings
from driftwell.engine.reading.feature_names import features_named
from driftwell.engine.reading.standard_pasting import pasted_standards
from driftwell.engine.runtime.task import Task
from driftwell.engine.steps.standards.matching import match_by_class
from driftwell.engine.steps.standards.recognition import recognised_standards
from support.assays import NAMES, assay
from support.shared import shared_file
from support.studies import drawn, run_method, simulated, status_of

STUDY, TRUTH = assay()


def gains(study, **settings):
    return Gains.of(study, Step("internal-standard", settings), Task())


def test_each_class_is_divided_by_its_own_standard():
    study = drawn("qssq", [8, 8, 8, 8], [4, 4, 4, 4], [8, 8, 2, 8], [4, 4, 1, 4], [5, 6, 7, 8])
    names = ["PC 32:1", "PC 40:1 d7 (IS)", "TG 32:1", "TG 40:1 d7 (IS)", "SM 34:1"]
    study = replace(study, features=features_named(names))
    result = run_method(study, "internal-standard", assign="class")
    assert_allclose((result.intensities / study.intensities)[2], [1, 1, 4, 4, 1])
    assert [status_of(result, n).word for n in (0, 4)] == ["ok", "uncorrected"]
    assert "1 analyte, left as measured: SM 34:1" in " ".join(recipe_warnings(study, result.recipe))


@pytest.mark.parametrize(
    ("analyte", "standard", "rival"),
    [
        ("LPC 16:0", "LPC 18:1 d7 (ISTD)", "PC 16:0 d7 (ISTD)"),
        ("LysoPC(16:0)", "LPC 18:1 d7 (ISTD)", "PC 33:1 d7 (ISTD)"),
        ("PE(O-34:2)", "15:0-18:1(d7) PE", "18:1(d7) Lyso PE"),
        ("TAG 52:2", "TG 48:1 d7 (IS)", "DG 48:1 d7 (IS)"),
        ("Cer d18:1/24:0", "Cer d18:1/25:0 (ISTD)", "Cer d18:1/12:0 (ISTD)"),
        ("Hex2Cer d18:1/16:0", "Hex2Cer d18:1/12:0 (ISTD)", "HexCer d18:1/16:0 (ISTD)"),
        ("TG 50:1 [SIM]", "TG 48:1 d7 [SIM] (ISTD)", "TG 51:0 [-17:0] (ISTD)"),
        ("tryptophan", "SIL tryptophan D5", "SIL serotonin D4"),
        ("3-hydroxykynurenine", "SIL 3-hydroxykynurenine 13C215N", "kynurenine-d4"),
        ("Vitamin D3", "Vitamin D3-d6", "Vitamin D2-d3"),
    ],
)
def test_names_lead_to_the_right_standard(analyte, standard, rival):
    features = features_named([analyte, rival, standard])
    assert recognised_standards(features) == (1, 2)
    assert match_by_class(features, (1, 2))[0] == 2


def test_the_file_and_then_the_user_overrule_the_class():
    stated = {"IS Name": (NAMES[4], "(No IS)", NAMES[3], "", "")}
    study = replace(STUDY, features=replace(STUDY.features, annotations=stated))
    assert gains(study, assign="file").assignment.choices.tolist() == [4, 4, 3, 3, 4]
    chosen = gains(study, assign="file", pairs="serine=none").assignment
    assert [chosen.title(2), chosen.bases[2]] == ["none", "by hand"]


def test_the_best_standard_is_found_and_may_be_none():
    found = gains(assay(noise=0.02)[0], assign="best")
    assert [found.assignment.title(n) for n in range(3)] == [NAMES[3], NAMES[4], "none"]
    assert (found.qc_rsd[1, :2] < 5).all()
    assert (found.qc_rsd[0, :2] > 10).all()


def test_the_best_of_many_useless_standards_shows_no_gain_on_held_out_qcs():
    noise = np.exp(np.random.default_rng(1).normal(0, 0.1, (340, 16)))
    noise[300:] **= 0.4
    study = drawn("qs" * 8, *noise)
    settings = {"assign": "best", "standards": study.feature_names[300:]}
    result = run_method(study, "internal-standard", **settings)
    assert np.mean(result.metrics.qc_rsd[:300]) < 0.95 * np.mean(result.raw_metrics.qc_rsd[:300])
    before, after = gains(study, **settings).qc_rsd[:, :300].mean(axis=1)
    assert after >= before


def test_a_spiked_amount_gives_concentrations():
    settings = {"assign": "class", "amounts": f"{NAMES[3]}=12.5", "unit": "µM"}
    result = run_method(STUDY, "internal-standard", **settings)
    raw = STUDY.intensities
    assert_allclose(result.intensities[:, 0], 12.5 * raw[:, 0] / raw[:, 3])
    assert_array_equal(result.intensities[:, 2], raw[:, 2])
    assert not status_of(result).flags
    assert "concentrations: TG 52:2 and serine" in " ".join(recipe_warnings(STUDY, result.recipe))
    with pytest.raises(DriftwellError, match="positive number"):
        Recipe([Step("internal-standard", {"amounts": "x=-1"})])


def test_a_paste_is_read_by_name_or_at_the_selection():
    def paste(text, selected=(), amounts=False):
        return pasted_standards(STUDY.features, text, selected, amounts)

    block = f"Analyte\tStandard\r\nSerine\t{NAMES[3]}\t2,5\r\n{NAMES[4]}\t10\r\n"
    assert paste(block) == ({"serine": NAMES[3]}, {"serine": "2.5", NAMES[4]: "10"})
    assert paste("None", NAMES[:2]).pairs == dict.fromkeys(NAMES[:2], "none")
    for text, cause in (("x\tnone", "no feature 'x'"), ("serine\ty", "'y', is not a feature")):
        with pytest.raises(DriftwellError, match=cause):
            paste(text)


def test_an_untargeted_study_is_not_taken_for_an_assay():
    assert looks_targeted(STUDY)
    assert not looks_targeted(simulated())


def test_on_real_lipids_the_best_standards_help_references_that_did_not_choose_them():
    study = read_study(shared_file("studies/sperfect.csv"))
    by_rule = gains_by_rule(study, Step("internal-standard"), Task())
    before, after = by_rule["best"].medians(by_rule["best"].reference_rsd)
    assert after < before
    assert by_rule["class"].assignment.is_divided.sum() == len(study.features) - 16
