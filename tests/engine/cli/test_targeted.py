"""A targeted assay from its files to its export."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from driftwell.engine import Recipe, Step, correct, read_study
from driftwell.engine.analysis.quality.before_after import BeforeAfter
from driftwell.engine.analysis.quality.verdict import judge
from driftwell.engine.project.project_file import load_project
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.injection import InjectionType
from support.assays import assay
from support.shared import shared_file
from support.studies import read_plain, run_method, write_study


def calibrate(cli, output, *arguments):
    """Return the exported table, and all that the command printed."""
    code, *printed = cli("correct", *arguments, "--method", "calibrate", "--output", output)
    assert code == 0, printed
    return read_plain(output), " ".join(printed)


def sciex_export(path, batch=""):
    """Two analytes at their own levels. The first has a bad calibrator that is not used."""
    headings = (
        "Sample Name,Sample Type,Component Name,Actual Concentration,Conc. Units,Area,IS Area,Used"
    )
    lines = [headings]
    vials = [("Standard", n) for n in (1, 2, 4, 8)] + [
        ("Quality Control", 3),
        ("Quality Control", 6),
    ]
    for n, (kind, level) in enumerate([*vials, ("Unknown", 5)]):
        for name, scale in (("alanine", 1), ("serine", 10)):
            is_bad, standard = (n, name) == (1, "alanine"), 100 + 10 * n
            known = "N/A" if kind == "Unknown" else level * scale
            area = level * standard * (3 if is_bad else 1) * (2 if batch else 1)
            lines.append(f"{batch}v{n},{kind},{name},{known},nM,{area},{standard},{not is_bad}")
    path.write_text("\n".join(lines).replace(",", "\t"))
    return path


def test_a_curve_s_intercept_is_neither_lost_biology_nor_harm():
    study, truth = assay(recovery=0)
    as_samples = [
        replace(i, type=InjectionType.SAMPLE) if i.type == "qc" else i for i in study.injections
    ]
    background = study.intensities + np.array([4e4, 2e4, 2e3, 0, 0])
    study = replace(study, intensities=background, injections=tuple(as_samples))
    result = correct(study, Recipe([Step("calibrate")]), validate=True)
    assert_allclose(result.intensities[:, 2], truth)
    assert result.held_out.kept["random"] == pytest.approx(100)
    assert [result.status(n) for n in range(3)] == ["ok"] * 3
    verdict = judge(BeforeAfter.of(study, result), 0, Task())
    assert verdict.sentence == "6 of the controls' 6 values are within their limits."
    assert not any(each.needs_action for each in verdict.figures)


def test_a_plain_table_gives_concentrations_with_units_and_flags(tmp_path, cli):
    study, truth = assay()
    table, printed = calibrate(cli, tmp_path / "out.csv", write_study(study, tmp_path / "in.csv"))
    assert_allclose(table["serine"], truth)
    assert table["type"].tolist() == [each.type for each in study.injections]
    assert "Control values within limits: 6 of 6" in printed
    units = pd.read_csv(tmp_path / "out.feature-figures.csv")["unit"]
    assert units.tolist() == ["µM", "µM", "µM", "area", "area"]
    cells = pd.read_csv(tmp_path / "out.concentrations.csv")
    assert_allclose(cells["accuracy"].dropna(), [100] * 27)


def test_long_exports_keep_their_values_through_batches_and_a_project(tmp_path, cli):
    files = sciex_export(tmp_path / "1.txt"), sciex_export(tmp_path / "2.txt", "b")
    project = tmp_path / "assay.driftwell"
    table, _ = calibrate(cli, tmp_path / "out.xlsx", *files, "--project", project)
    assert table["type"].tolist() == (["calibrator"] * 4 + ["control"] * 2 + ["sample"]) * 2
    assert_allclose(table.loc[[6, 13], ["alanine", "serine"]], [[5, 50]] * 2)
    assert set(read_plain(tmp_path / "out.xlsx", "Concentrations")["unit"]) == {"nM"}
    opened = load_project(project, Task())
    saved = opened.shown.exportable_result().result
    assert_array_equal(run_method(opened.study, "calibrate").intensities, saved.intensities)


@pytest.mark.parametrize("other", ["case", "calibrator"])
def test_a_control_arm_is_not_taken_for_an_assays_controls(tmp_path, other):
    rows = [
        f"v{n},{kind},1,{n},{n + 5}" for n, kind in enumerate(["qc", other, "control", "case"] * 3)
    ]
    (path := tmp_path / "arms.csv").write_text("\n".join(["sample,type,batch,order,f", *rows]))
    assert read_study(path).injections[2].type == "sample"


def test_a_real_targetlynx_export_gives_its_own_concentrations(tmp_path, cli):
    path = shared_file("formats/targetlynx/plate_1_export.txt")
    table, printed = calibrate(cli, tmp_path / "out.csv", path, "--set", "weighting=1/x2")
    table = table.set_index("sample")
    errors = {}
    for block in path.read_text("latin-1").split("\nCompound ")[1:19]:
        title, _, _, *lines = block.splitlines()
        rows = [line.split("\t") for line in lines if line]
        name = title.partition(":")[2].strip()
        ratios = [table.loc[row[2], name] / float(row[7]) for row in rows if float(row[7] or 0)]
        errors[name] = np.median(np.abs(np.array(ratios) - 1))
    assert sum(error < 0.005 for error in errors.values()) >= 17
    assert max(errors.values()) < 0.0065
    assert "QC 1_83 (2%)" in printed
    cells = pd.read_csv(tmp_path / "out.concentrations.csv")
    flags = cells["flags"][cells["injection"].str.endswith("QC 1_83")]
    assert flags.str.contains("off by").all()
    assert flags.str.contains("standard at").sum() == 17  # One standard has its usual signal.
