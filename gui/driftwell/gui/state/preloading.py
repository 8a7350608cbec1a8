"""Loading code on a worker's thread, before the window needs it."""


def load_panes() -> None:
    """With the plotting library this takes half a second. It creates no Qt objects."""
    import numpy.ma  # noqa: F401 (NumPy would load it at the first `unique`.)

    import driftwell.gui.dialogs.importer.dialog
    import driftwell.gui.shell.workspace  # noqa: F401
