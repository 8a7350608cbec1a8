"""What the tests of the sandbox and of the lessons share."""


def scored(app):
    """Wait for the correction that follows once a slider has rested."""
    sandbox = app.window.learning.sandbox
    app.qtbot.waitUntil(lambda: not sandbox.is_stale, timeout=120_000)
    app.settle()
    return sandbox.scores
