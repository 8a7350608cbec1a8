"""A practical from start to end: the lecturer sets it, a student does it, and it is marked."""

from PySide6.QtWidgets import QFileDialog

from driftwell.engine.teaching.assignment import load_assignment, save_assignment
from support.classes import PRACTICAL, hand_in
from support.driver import cells
from support.studies import read_plain


def test_a_lecturer_sets_an_assignment_and_changes_it_later(app, tmp_path):
    app.menu("Learn", "Sandbox")
    app.type_number(app.window.learning.side.sliders.editors["bad_qc"].box, "60")
    app.press("Set as an assignment…")
    dialog = app.window.learning.assignments.dialog
    assert "One bad QC 60%" in dialog.run.text()
    app.qtbot.keyClicks(dialog.title, "Week 3")
    app.press("Add a question")
    app.next_file(path := tmp_path / "week.assignment")
    app.press("Save assignment…")
    assert (dialog.problem.text(), path.exists()) == ("Question 1 has no text.", False)

    (editor,) = dialog.editors
    editor.text.setPlainText("Did a QC fail?")
    editor.choices.setPlainText("Yes\nNo")
    app.choose(editor.right, "Yes")
    editor.choices.setPlainText("Perhaps\nYes\nNo")
    app.press("Save assignment…")
    saved = load_assignment(path)
    assert (saved.title, saved.run["bad_qc"], saved.questions[0].answer) == ("Week 3", 60, 1)
    assert not dialog.isVisible()

    save_assignment(PRACTICAL, path)
    app.press("Set as an assignment…")
    app.press("Start from an earlier assignment…")
    assert tuple(each.question() for each in dialog.editors) == PRACTICAL.questions
    assert app.window.learning.sandbox.sliders.saved() == PRACTICAL.run
    app.press("Close")


def test_a_student_answers_stops_goes_on_and_hands_in(app, cli, tmp_path):
    save_assignment(PRACTICAL, assignment := tmp_path / "one.assignment")
    app.click(app.window.welcome.learn)
    app.next_file(assignment)
    app.answer("OK", typed="Ada  Byron")
    app.press("Open an assignment from your lecturer…")
    (menu,) = [each.menu() for each in app.window.menuBar().actions() if each.text() == "&Learn"]
    hidden = [each.text() for each in menu.actions() if "An assignment hides" in each.toolTip()]
    assert len(hidden) == 5
    assert not any(each.isEnabled() for each in menu.actions() if each.text() in hidden)
    learning = app.window.learning
    assert learning.sandbox is learning.scoreboard is None
    assert app.document.study.fingerprint == PRACTICAL.run_for("Ada Byron").study.fingerprint
    panel = learning.assignments.panel
    app.click(panel.choices[0][1])
    assert app.document.is_modified
    assert (
        panel.state.text()
        == "Nothing is corrected yet: press Correct all. Question 2 has no answer."
    )
    app.next_file(path := tmp_path / "ada.driftwell")
    app.answer("Save")
    app.press("Save hand-in…")
    app.menu("File", "Close project")
    assert app.window.commands.sandbox.isEnabled()

    app.open(path)
    panel = learning.assignments.panel
    assert [card.radio.isChecked() for card in panel.choices[0]] == [False, True]
    app.qtbot.keyClicks(panel.boxes[1], "It is <b>smooth")
    app.choose(app.method.methods, "QC-RSC")
    app.press("Correct all")
    assert panel.state.text() == "Ready to hand in, with the result QC-RSC."
    app.press("Save hand-in…")
    assert panel.state.text() == "Saved. Give the file ada.driftwell to your lecturer."
    assert '"answer": 1' not in app.document.project.coursework

    assert cli("mark", path, "--assignment", assignment, "--feedback", tmp_path)[0] == 0
    told = (tmp_path / "Ada Byron feedback.txt").read_text(encoding="utf-8-sig")
    assert all(part in told for part in ("Well corrected", "That is right.", "It is <b>smooth"))


def test_a_class_is_marked_in_the_window(app, tmp_path, monkeypatch):
    save_assignment(PRACTICAL, assignment := tmp_path / "one.assignment")
    folder = tmp_path / "class"
    hand_in(folder, "Ada").rename(folder / "upload 17.driftwell")
    hand_in(folder, "Bo", None, (0, "No time."))
    hand_in(folder, "Cy").write_bytes(b"PK")
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(folder))
    app.menu("Learn", "Mark hand-ins…")
    window = app.window.learning.assignments.marking
    app.next_file(assignment)
    app.press("Choose the assignment…")
    app.press("Choose the folder of hand-ins…")
    assert cells(window.table, 0) == ["Ada", "Bo", "Cy"]
    assert cells(window.table, 1) == ["Well corrected", "Not corrected", "Not marked"]
    assert cells(window.table, 6) == ["1 of 1", "0 of 1", ""]
    assert "Practical 1 - Cy.driftwell" in window.problems.text()
    app.click(window.plot.viewport(), window.plot.point_position(1))
    assert "Your answer: No time." in window.feedback.toPlainText()

    app.next_file(tmp_path / "marks.csv")
    app.press("Export marks…")
    assert len(read_plain(tmp_path / "marks.csv")) == 3
    app.press("Save feedback…")
    assert len(list(folder.glob("* feedback.txt"))) == 3
    hand_in(folder, "Cy")
    app.press("Mark again")
    assert window.sentence.text().startswith("Marked 3 of 3 files.")
    assert not window.problems.isVisible()
    app.press("Open this hand-in")
    assert app.window.learning.assignments.panel.boxes[1].toPlainText() == "It fits."
