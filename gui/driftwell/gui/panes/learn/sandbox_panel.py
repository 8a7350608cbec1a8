"""The panel with all of the sandbox's sliders."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from driftwell.engine.teaching.sliders import SLIDERS, Sliders
from driftwell.gui.panes.commands import PaneCommands
from driftwell.gui.panes.learn.controls import Controls
from driftwell.gui.state.sandbox import Sandbox
from driftwell.gui.widgets.boxes import STRETCH, Collapsible, column, container, row
from driftwell.gui.widgets.buttons import CommandButton, button
from driftwell.gui.widgets.scroller import Scroller


class SandboxPanel(QWidget):
    assignment_requested = Signal()

    def __init__(self, sandbox: Sandbox, commands: PaneCommands) -> None:
        super().__init__()
        usual, rare = (
            Controls(sandbox, [name for name, each in SLIDERS.items() if each.advanced is kind])
            for kind in (False, True)
        )
        self.editors = usual.editors | rare.editors
        reset = button("Reset all sliders", "link")
        reset.clicked.connect(lambda: sandbox.move(Sliders().values))
        more = Collapsible("More settings", container(column(rare, row(reset, STRETCH))))
        scroller = Scroller(usual, more)
        more.opened.connect(lambda: scroller.reveal(more))
        buttons = (
            CommandButton("Open as a study", commands.keep_run),
            CommandButton("Export with truth…", commands.export_run),
        )
        assign = button("Set as an assignment…")
        assign.clicked.connect(self.assignment_requested)
        foot = column(row(*buttons, gap=6), assign, gap=6, margins=(14, 0, 14, 12))
        self.setLayout(column(scroller, container(foot, "commands")))
