"""From a file to an exported table, by mouse and keyboard."""

import pytest
from PySide6.QtCore import Qt

from support.shared import shared_file
from support.studies import read_plain, simulated, write_study


@pytest.mark.parametrize("name", ["amide", "simulated"])
def test_open_correct_exclude_rerun_save_reopen_export(app, cli, tmp_path, name):
    if name == "amide":
        source = shared_file("studies/amide.csv")
    else:
        source = write_study(simulated(), tmp_path / "simulated.csv")
    app.next_file(source)
    app.click(app.window.welcome.check)
    app.finish_import()
    assert app.window.workspace.run_check.isVisible()
    app.click_tab("Features")
    study = app.document.study
    for _ in range(3):
        app.key(app.browser.table, Qt.Key.Key_Down)
    assert app.drift.name.text() == study.feature_names[3]

    app.choose(app.method.methods, "QC-SVRC")
    app.press("Correct all")
    first_figures = app.column("Fitted RSD %")

    qcs = app.layer("qc")
    wild = study.injection(int(qcs.ids[qcs.y.argmax()]))
    app.click_injection(wild.id)
    app.pick_from_menu("Exclude")
    assert "QC-SVRC · outdated" in app.tree_rows()
    assert not app.button("Export").isEnabled()
    assert "outdated" in app.button("Export").toolTip()
    app.press("Correct again")
    assert not any("outdated" in notice for notice in app.notices())
    figures = app.column("Fitted RSD %")
    assert figures != first_figures

    app.next_file(tmp_path / "work")
    app.press("Save")
    app.menu("File", "Close project")
    app.press("work.driftwell")
    assert app.drift.name.text() == study.feature_names[3]
    assert app.column("Fitted RSD %") == figures
    assert {"QC-SVRC · outdated", "QC-SVRC (2)"} <= set(app.tree_rows())
    app.export(tmp_path / "window.csv")

    # The command line gets the same exclusion from the file, and corrects from scratch.
    table = read_plain(source).astype({"group": "string"}).copy()
    table.insert(5, "meta:excluded", "")
    table.loc[wild.id, "meta:excluded"] = "Excluded by the user"
    table.to_csv(tmp_path / "marked.csv", index=False)
    cli("correct", tmp_path / "marked.csv", "--method", "qc-svrc", "--output", tmp_path / "cli.csv")
    cli("export", tmp_path / "work.driftwell", "--output", tmp_path / "project.csv")
    exported = read_plain(tmp_path / "window.csv").drop(columns="group")
    for other in ("cli.csv", "project.csv"):
        assert exported.equals(read_plain(tmp_path / other).drop(columns="group"))


def test_the_demo_corrects_well_in_two_clicks(app):
    app.press("Try the demo")
    app.press("Correct all")
    result = app.document.current.result
    assert (result.metrics.reference_rsd < result.raw_metrics.reference_rsd).mean() > 0.9
    assert "held-out RSD went from" in app.window.status.message.text()
