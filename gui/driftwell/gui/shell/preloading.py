"""Loading code on a worker's thread, before the window needs it."""


def load_panes() -> None:
    """Import the panes and the plotting library, which takes half a second.

    This creates no Qt objects, so it is safe on any thread.
    """
    import numpy.ma  # noqa: F401 (NumPy would load it at the first `unique`.)

    import driftwell.gui.dialogs.importer.dialog
    import driftwell.gui.shell.workspace  # noqa: F401
