"""The manual on F1: its pages, links, pictures and search."""

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QImage, QTextCursor, QTextDocument
from PySide6.QtWidgets import QApplication

from driftwell.gui.dialogs.manual import viewer as viewer_module
from driftwell.gui.dialogs.manual.pages import GLOSSARY, load_manual
from driftwell.gui.dialogs.manual.typesetting import COLUMN_WIDTH, blocks, typeset
from driftwell.gui.dialogs.manual.viewer import ManualViewer
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.theme import LIGHT
from support.shared import ROOT

MANUAL = load_manual(ROOT / "docs")


def press_f1(app):
    app.window.activateWindow()
    app.qtbot.waitUntil(lambda: QApplication.activeWindow() is app.window)
    app.key(app.window, Qt.Key.Key_F1)
    (viewer,) = app.window.findChildren(ManualViewer)
    assert viewer.isVisible()
    return viewer


def heading_on_top(viewer):
    """The first heading that can be seen."""
    reader = viewer.reader
    seen = (
        block.text()
        for block in blocks(reader.document())
        if block.blockFormat().headingLevel()
        and reader.viewport().rect().contains(reader.cursorRect(QTextCursor(block)).center())
    )
    return next(seen, None)


def click_link(app, reader, text):
    found = reader.document().find(text, reader.cursorForPosition(QPoint(0, 0)))
    while not found.charFormat().isAnchor():
        assert not found.isNull(), text
        found = reader.document().find(text, found)
    app.click(reader.viewport(), reader.cursorRect(found).center() - QPoint(4, 0))


@pytest.mark.parametrize("name", MANUAL.pages)
def test_every_link_and_picture_leads_somewhere_and_every_heading_is_found(qapp, name):
    page, document = MANUAL.pages[name], QTextDocument()
    broken = [
        link
        for link in page.links
        if not link.startswith("https://")
        and link not in MANUAL.pictures
        and not MANUAL.section(name * link.startswith("#") + link)
    ]
    assert broken == []
    typeset(document, page.markdown, LIGHT)
    headings = [block.text() for block in blocks(document) if block.blockFormat().headingLevel()]
    assert headings == [section.title for section in page.sections]


def test_every_tab_has_its_page():
    assert [tab for tab in Tab if not MANUAL.section(tab.manual_page)] == []


def test_f1_opens_the_page_for_the_current_tab(opened):
    viewer = press_f1(opened)
    assert heading_on_top(viewer) == viewer.contents.currentItem().text(0) == "Features"
    opened.key(viewer.reader, Qt.Key.Key_Escape)
    assert not viewer.isVisible()
    opened.click_tab("Statistics")
    assert heading_on_top(press_f1(opened)) == "Statistics"


def test_contents_and_links_lead_on_and_back_returns(app):
    app.menu("Help", "Glossary")
    viewer = app.window.findChild(ManualViewer)
    reader, contents = viewer.reader, viewer.contents
    assert not viewer.back.isEnabled()
    (item,) = contents.findItems("Fitted RSD", Qt.MatchFlag.MatchRecursive)
    contents.scrollToItem(item)
    app.click(contents.viewport(), contents.visualItemRect(item).center())
    assert heading_on_top(viewer) == "Fitted RSD"
    app.key(reader, Qt.Key.Key_Down)
    place = reader.verticalScrollBar().value()

    click_link(app, reader, "Held-out RSD")
    assert (viewer.section.page, heading_on_top(viewer)) == ("validation.md", "Held-out RSD")
    app.click(viewer.back)
    assert (viewer.section.page, reader.verticalScrollBar().value()) == (GLOSSARY, place)
    click_link(app, reader, "RSD")
    assert viewer.section.address == "glossary.md#rsd"
    assert not viewer.forward.isEnabled()


def test_search_lists_sections_and_marks_the_words(app):
    viewer = press_f1(app)
    start, reader = viewer.section, viewer.reader
    app.qtbot.keyClicks(viewer.search, "<b>zzz")
    assert reader.toPlainText().startswith("Nothing found")
    viewer.search.clear()
    assert viewer.section is start

    app.qtbot.keyClicks(viewer.search, "overfitting")
    click_link(app, reader, "Over-fitting")
    assert heading_on_top(viewer) == "Over-fitting"
    assert {mark.cursor.selectedText() for mark in reader.extraSelections()} == {"Over-fitting"}
    app.click(viewer.back)
    assert "sections found" in reader.toPlainText()
    app.key(viewer.search, Qt.Key.Key_Return)
    assert heading_on_top(viewer) == "Over-fitting"


@pytest.mark.parametrize(
    ("query", "title"),
    [("held out rsd", "Held-out RSD"), ("RANDOMIZATION", "Randomisation"), ("m/z", "m/z")],
)
def test_the_best_answer_comes_first(query, title):
    assert MANUAL.search(query)[0].title == title


@pytest.mark.parametrize("query", ["", " ", "-", "((", "drift zzz"])
def test_a_query_without_a_word_of_the_manual_finds_nothing(query):
    assert MANUAL.search(query) == []


def test_a_picture_is_drawn_within_the_column(app, tmp_path, monkeypatch):
    picture = QImage(2000, 400, QImage.Format.Format_RGB32)
    picture.fill(Qt.GlobalColor.red)
    picture.save(str(tmp_path / "red.png"))
    monkeypatch.setattr(viewer_module, "manual_folder", lambda: tmp_path)
    app.menu("Help", "Manual")
    assert app.notices() == [f"The manual is missing from {tmp_path}. Install Driftwell again."]

    (tmp_path / "only.md").write_text("# Only\n\n![Red](red.png)\n")
    viewer = press_f1(app)
    for window_width, least, most in ((1400, COLUMN_WIDTH - 2, COLUMN_WIDTH), (800, 400, 480)):
        viewer.resize(window_width, 600)
        app.settle()
        drawn = viewer.reader.viewport().grab().toImage()
        red = sum(drawn.pixel(x, 110) == picture.pixel(0, 0) for x in range(drawn.width()))
        assert least <= red <= most
