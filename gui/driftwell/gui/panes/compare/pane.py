"""The Compare tab: an invitation at first, then the recommended method above the ranking."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QStackedWidget, QTabBar

from driftwell.engine.analysis.method_comparison.score import Score
from driftwell.engine.pipeline.planted_effect import MIN_KEPT
from driftwell.engine.project.recipe_file import load_recipe
from driftwell.engine.writing.comparison import comparison_sheet
from driftwell.gui.panes.commands import PaneCommands
from driftwell.gui.panes.compare.gallery import GalleryView
from driftwell.gui.panes.compare.ranking import RankingView
from driftwell.gui.panes.sheet_saving import saving_job
from driftwell.gui.state.document import Document
from driftwell.gui.state.jobs import Job, Lane
from driftwell.gui.widgets import prompts
from driftwell.gui.widgets.boxes import STRETCH, column, container, row
from driftwell.gui.widgets.buttons import CommandButton, button
from driftwell.gui.widgets.empty_state import empty_state
from driftwell.gui.widgets.labels import label, menu_text, restyle, set_available, show_if_any

_INVITATION = (
    "Driftwell tries every method that applies, and your own results. It hides some QCs to measure "
    "the noise that each leaves, looks for batch effects in the samples, and plants an effect to "
    f"measure how much biology each keeps. One that keeps under {MIN_KEPT}% is never recommended."
)
_USING = "Make it the method, and correct all features."
_OUTDATED = "Outdated: the study, a method or the recipe's other steps have changed. Compare again."


class ComparePane(QStackedWidget):
    def __init__(self, document: Document, commands: PaneCommands) -> None:
        super().__init__()
        self._document, self._commands, self._comparing = (
            document,
            commands,
            document.method_comparison,
        )

    def showEvent(self, event: QShowEvent) -> None:
        if not self.count():
            self._build()

    def _build(self) -> None:
        document, commands = self._document, self._commands
        self.ranking = RankingView()
        self.sentence, self.notes = label("", "verdict", True), label("", "muted", True)
        self.use_best, self.use_picked = button("Use this", "primary"), button("", "link")
        self.use_best.clicked.connect(lambda: self._use(self._recommended()))
        self.use_picked.clicked.connect(lambda: self._use(self.ranking.picked))
        self.gallery = GalleryView(document, commands.previous, commands.next)
        self.views, stack = QTabBar(), QStackedWidget()
        self.views.setObjectName("switch")
        self.views.setDrawBase(False)
        for title, view in (("Ranking", self.ranking), ("Selected feature", self.gallery)):
            self.views.addTab(title)
            stack.addWidget(view)
        self.views.currentChanged.connect(stack.setCurrentIndex)

        verdict = row(column(self.sentence, self.notes, gap=2), self.use_best, gap=16)
        verdict.setStretch(0, 1)
        again = CommandButton("Compare again", commands.compare, "link")
        self.add, self.save = button("Add a recipe…", "link"), button("Save the table…", "link")
        self.add.clicked.connect(self._add_recipe)
        self.save.clicked.connect(self._save_table)
        tools = row(self.views, STRETCH, self.use_picked, self.add, self.save, again, gap=2)
        layout = column(column(verdict, tools, margins=(14, 10, 14, 2)), stack, gap=0)
        layout.setStretchFactor(stack, 1)
        start = CommandButton("Compare methods", commands.compare, "primary")
        self.addWidget(empty_state("Which method suits this study?", _INVITATION, start))
        self.addWidget(container(layout))

        self._comparing.changed.connect(self._show_scores)
        self.ranking.picked_changed.connect(self._show_verdict)
        document.changed.connect(self._show_verdict)
        document.jobs.changed.connect(self._show_verdict)
        self._show_scores()
        self._show_verdict()

    def _recommended(self) -> Score | None:
        comparison = self._comparing.comparison
        return comparison.recommended if comparison and comparison.is_complete else None

    def _use(self, score: Score | None) -> None:
        if score:
            self._document.use_recipe(score.recipe, score.name)

    def _add_recipe(self) -> None:
        """Ask for a recipe file, and compare again with it."""
        folder, kinds = self._document.preferences.folder, prompts.RECIPE_KINDS
        if path := prompts.choose_file(self, "Add a recipe", folder, kinds):
            job = Job(
                lambda task: load_recipe(path),
                lambda recipe: self._comparing.add_recipe(path.stem, recipe),
                f"Reading {path.name}",
            )
            self._document.jobs.submit(Lane.OPEN, job)

    def _save_table(self) -> None:
        document, comparison = self._document, self._comparing.comparison
        assert comparison is not None
        sheet, name = comparison_sheet(comparison), document.project.title
        if job := saving_job(document.preferences, self, sheet, name, document.succeeded.emit):
            document.jobs.submit(Lane.WRITE, job)

    def _show_scores(self) -> None:
        self.ranking.show_comparison(self._comparing.comparison)

    def _show_verdict(self) -> None:
        """Update the recommendation, its notes and the buttons that apply a method."""
        comparing, comparison = self._comparing, self._comparing.comparison
        self.setCurrentIndex(int(comparison is not None or comparing.is_running))
        if comparison is None:
            text = "Comparing methods…"
        elif comparison.is_complete:
            text = comparison.recommendation()
        else:
            count = f"{len(comparison.scores)} of {comparison.expected} methods"
            text = f"Scored {count}…" if comparing.is_running else f"Stopped after {count}."
        self.sentence.setText(text)
        outdated = _OUTDATED if comparing.is_outdated else ""
        notes = [
            outdated,
            *([comparison.describe_ranking(), *comparison.notes()] if comparison else []),
        ]
        show_if_any(self.notes, " ".join(filter(None, notes)))
        restyle(self.notes, "look", "warning" if comparing.is_outdated else "muted")

        best, picked = self._recommended(), self.ranking.picked
        no_best = "" if best else "No method is recommended yet."
        set_available(self.use_best, outdated or no_best, _USING)
        set_available(self.use_picked, outdated, _USING)
        set_available(self.add, comparing.why_not_start(), "Compare a saved recipe with these.")
        unfinished = (
            "" if comparison and comparison.is_complete else "The comparison is unfinished."
        )
        set_available(self.save, outdated or unfinished, "Save every figure, for Excel.")
        self.use_picked.setVisible(picked not in (None, best))
        self.use_picked.setText(menu_text(f"Use {picked.name}") if picked else "")
