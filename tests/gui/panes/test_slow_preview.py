"""What the window says while a preview takes its time."""

import threading

from driftwell.engine.pipeline.preview import Previewer


def test_preparing_stays_until_the_preview_arrives(opened, monkeypatch):
    released, preview = threading.Event(), Previewer.preview
    monkeypatch.setattr(Previewer, "preview", lambda *given: released.wait(60) and preview(*given))
    line, document, wait = opened.drift.figures, opened.document, opened.qtbot.waitUntil
    try:
        opened.browser.step(1)
        wait(lambda: line.text().startswith("Preparing"), timeout=60_000)
        opened.press("Correct all", wait=False)
        wait(lambda: bool(document.current and document.current.result.held_out), timeout=60_000)
        assert line.text().startswith("Preparing")
    finally:
        released.set()
    opened.settle()
    assert line.text().startswith("QC RSD")
