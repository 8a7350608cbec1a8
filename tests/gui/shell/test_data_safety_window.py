"""The window keeps source files, and what another program has saved."""

from driftwell.engine.project.project_file import load_project, save_project
from driftwell.engine.runtime.task import Task
from driftwell.engine.study.edits import Exclude
from driftwell.engine.writing.export_tables import plain_sheet, samples_sheet
from driftwell.engine.writing.sheets import write_workbook
from support.studies import simulated


def test_a_project_that_another_program_changed_can_be_saved_elsewhere(opened, tmp_path):
    path, other = tmp_path / "p.driftwell", tmp_path / "mine.driftwell"
    opened.next_file(path)
    opened.menu("File", "Save as…")
    opened.press("Correct all")
    opened.menu("File", "Save")
    assert opened.notices() == []

    save_project(load_project(path, Task()).edited(Exclude((1,))), path, Task())
    opened.document.edit(Exclude((2,)))
    opened.menu("File", "Save")
    assert "Another program has changed p.driftwell" in opened.notices()[0]
    opened.next_file(other)
    opened.press("Save elsewhere…")
    assert load_project(path, Task()).edits == (Exclude((1,)),)
    assert load_project(other, Task()).edits == (Exclude((2,)),)


def test_the_statistics_never_replace_a_source_workbook(app, tmp_path):
    path = tmp_path / "study.xlsx"
    study = simulated()
    sheets = [plain_sheet("Peaks", study, study.intensities), samples_sheet(study)]
    with path.open("wb") as file:
        write_workbook(sheets, file, Task())
    before = path.read_bytes()
    app.open(path)
    assert app.document.study.sources[0].name == "study.xlsx [Peaks]"
    app.click_tab("Statistics")
    app.next_file(path)
    app.press("Export table…")
    assert any("is an input file" in notice for notice in app.notices())
    assert path.read_bytes() == before
