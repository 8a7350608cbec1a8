import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication

from driftwell.engine.charts.model import Points
from driftwell.engine.study.edits import Exclude
from driftwell.gui.dialogs.planner.dialog import Planner
from support.driver import cells
from support.faults import scaled
from support.studies import read_plain, rows_of, simulated, write_study

SAMPLES = "Vial\tArm\tSex\n" + "".join(f"v{n}\t{'ab'[n % 2]}\t{'FM'[n < 9]}\n" for n in range(30))


@pytest.fixture(autouse=True)
def few_features(monkeypatch):
    monkeypatch.setattr("driftwell.engine.planning.trials.MAX_FEATURES", 20)


def planner_of(app):
    app.menu("File", "Plan a run…")
    return app.window.findChild(Planner)


def curves(page):
    layers = page.plot.figure.panels[0].layers
    return {layer.label: layer for layer in layers if isinstance(layer, Points)}


def paste(app, page, text):
    QApplication.clipboard().setText(text)
    page.text.selectAll()
    app.key(page.text, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
    app.qtbot.waitUntil(lambda: not page.typing.isActive())
    app.settle()


def test_from_a_simulation_to_a_saved_run_list(app, tmp_path):
    planner = planner_of(app)
    spacing, page = planner.spacing, planner.run_list
    before = curves(spacing)["QC-RSC"].y
    assert len(curves(spacing)) == 6
    app.type_number(spacing.limit, "2")
    assert not spacing.use.isEnabled()
    app.type_number(spacing.limit, "15")
    app.type_number(spacing.noise, "3")
    assert curves(spacing)["QC-RSC"].y.sum() > before.sum()
    app.choose(spacing.method, "Batch ratio")
    assert "Batch ratio" in curves(spacing)
    assert spacing.reason.text().startswith("Batch ratio keeps")
    app.choose(spacing.method, "QC-RSC")
    app.press("Use this spacing")
    assert f"every {page.numbers['spacing'].value()} samples" in spacing.headline.text()

    assert not page.save.isEnabled()
    paste(app, page, SAMPLES + "v3\ta\tF")
    assert "'v3'" in page.message.text()
    paste(app, page, SAMPLES)
    assert set(cells(page.table, 4)) == {"", "a", "b"}
    app.choose(page.groups, "Sex")
    app.type_number(page.numbers["batch_size"], "15")
    assert "in 2 batches: 30 samples" in page.summary.text()
    app.choose(page.subjects, "Sex")
    assert "'F' has 21 samples to keep together" in page.message.text()
    app.choose(page.subjects, "None")
    order = cells(page.table, 1)
    app.type_number(page.numbers["seed"], "2")
    assert cells(page.table, 1) != order

    app.next_file(tmp_path / "list.csv")
    app.press("Save run list…")
    saved = read_plain(tmp_path / "list.csv")
    assert list(saved) == ["sample", "type", "batch", "order", "group", "meta:Arm"]
    assert list(saved["sample"]) == cells(page.table, 1)
    assert sorted(saved[saved.group == "M"].batch.value_counts()) == [4, 5]


def test_the_open_study_is_thinned_and_followed(opened):
    app, planner = opened, planner_of(opened)
    page = planner.spacing
    assert list(curves(page)["Adaptive"].x) == [4, 9, 14, 19]
    assert not page.drift.isVisible()
    run = app.document.study.run
    app.document.edit(Exclude(tuple(run.ids[run.qcs][5:].tolist())))
    app.window.status.cancel()
    app.settle()
    assert (page.progress.text(), page.use.isEnabled()) == ("Stopped.", False)
    app.press("Go on")
    assert page.drift.isVisible()
    assert list(curves(page)["Adaptive"].x) == [4, 6, 8, 10, 12, 16]


def test_a_loaded_list_is_never_overwritten_and_outlasts_closing(opened, tmp_path):
    app, planner, path = opened, planner_of(opened), tmp_path / "mine.csv"
    page = planner.run_list
    path.write_text("Mouse,Diet\nm1,fat\nm2,fat\nm3,lean\n")
    app.click_tab("Run list", planner.tabs.tabBar())
    app.next_file(path)
    app.press("Load…")
    app.tick(page.headings)
    assert "3 samples" in page.summary.text()
    assert page.groups.currentText() == "Diet"
    app.press("Save run list…")
    assert any("is an input file" in notice for notice in app.notices())
    assert path.read_text().startswith("Mouse")
    app.key(planner, Qt.Key.Key_Escape)
    assert not planner.isVisible()
    assert "m3" in planner_of(app).run_list.text.toPlainText()


def test_the_welcome_page_leads_to_a_list_for_the_instrument(app, tmp_path):
    app.click(app.window.welcome.plan)
    planner = app.window.findChild(Planner)
    app.click_tab("Run list", planner.tabs.tabBar())
    paste(app, planner.run_list, SAMPLES)

    def fill(dialog):
        dialog.software.setCurrentText("MassHunter")
        app.qtbot.keyClicks(dialog.texts["qc_position"], "Vial 1")
        app.click(dialog.save, wait=False)

    app.in_next_dialog(fill)
    app.next_file(tmp_path / "list.csv")
    app.press("Save for the instrument…")
    saved = read_plain(tmp_path / "list.csv").set_index("Sample Name")["Sample Position"]
    assert (saved["QC001"], saved["Blank001"]) == ("Vial 1", "P1-A1")


def test_failed_qcs_are_to_be_excluded_before_any_advice(app, tmp_path):
    study = simulated(features=30, batches=1)
    failed = rows_of(study, "qc")[4]
    app.open(write_study(scaled(study, failed, 0.02), tmp_path / "run.csv"))
    spacing = planner_of(app).spacing
    assert spacing.headline.text() == "Exclude the failed QC first."
    assert study.injections[failed].name in spacing.reason.text()
    app.press("Exclude the failed QCs")
    assert spacing.headline.text().startswith("Inject a QC after every")
