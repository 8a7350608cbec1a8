"""Decisions in the method panel: the selected feature's own method, and the list of them all."""

from dataclasses import replace
from functools import partial

from PySide6.QtWidgets import QFrame, QWidget

from driftwell.engine.charts.model import FeatureSet
from driftwell.engine.pipeline.decisions import decided_columns, decision_words
from driftwell.engine.pipeline.recipe import Decision, Step
from driftwell.engine.steps import METHODS
from driftwell.gui.panes.method.form import SettingsForm
from driftwell.gui.state.deciding import (
    decidable_features,
    decide,
    feature_names,
    features_title,
    withdraw,
)
from driftwell.gui.state.document import Document
from driftwell.gui.state.selection import Tab
from driftwell.gui.widgets.boxes import STRETCH, Collapsible, clear, column, container, row
from driftwell.gui.widgets.buttons import button, icon_button
from driftwell.gui.widgets.labels import ElidedLabel, label

_MOST_LISTED = 30


class OwnMethodCard(QFrame):
    """The method and settings of a selected feature that does not take the recipe's."""

    def __init__(self, document: Document, parent: QWidget) -> None:
        super().__init__(parent)
        self.setObjectName("card")
        self._document = document
        self._decision: Decision | None = None
        self.form: SettingsForm | None = None
        self.title, self.method = ElidedLabel("muted"), label(look="strong")
        self.remove = icon_button("close", "Use the same method as for the other features")
        self.remove.clicked.connect(self._withdraw)
        self._holder = column()
        head = row(self.title, STRETCH, self.remove)
        self.setLayout(column(head, self.method, self._holder, gap=3, margins=(10, 4, 8, 10)))
        document.recipe_changed.connect(self._refresh)
        document.selection.feature_changed.connect(self._refresh)
        document.selection.marked_changed.connect(self._refresh)
        self._refresh()

    def _selected_decision(self) -> Decision | None:
        """Return the selected feature's choice of method, narrowed to the selected features."""
        document, selection = self._document, self._document.selection
        shown = set(feature_names(document, [selection.feature]))
        for each in document.project.recipe.decisions:
            if each.step and not shown.isdisjoint(each.features):
                selected = shown.union(feature_names(document, selection.marked))
                return replace(each, features=tuple(n for n in each.features if n in selected))
        return None

    def _refresh(self) -> None:
        decision = self._decision = self._selected_decision()
        self.setVisible(decision is not None)
        if decision is None or decision.step is None:
            return
        method = METHODS[decision.step.method]
        self.title.show_text(f"Only for {features_title(decision.features)}")
        self.method.setText(method.name)
        # The form stays while only its settings change, since a slider may be under the mouse.
        if self.form is None or self.form.step.method != method.id:
            clear(self._holder)
            self.form = SettingsForm(method, self._document)
            self.form.edited.connect(self._edit)
            self._holder.addWidget(self.form)
        self.form.show_step(decision.step)

    def _edit(self, step: Step, text: str) -> None:
        if decision := self._decision:
            decide(
                self._document, replace(decision, step=step), f"{text} {hash(decision.features)}"
            )

    def _withdraw(self) -> None:
        if decision := self._decision:
            withdraw(self._document, decision.features, decision)


class DecisionFold(Collapsible):
    """The recipe's decisions, the latest first. It is hidden while there are none."""

    def __init__(self, document: Document, parent: QWidget) -> None:
        self._stack = column(gap=4)
        super().__init__("Decisions", container(self._stack))
        self.setParent(parent)
        self._document = document
        self._listed: tuple[Decision, ...] = ()
        document.recipe_changed.connect(self._refresh)
        self.opened.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        decisions = self._document.project.recipe.decisions
        self.setVisible(bool(decisions))
        self.show_count(len(decisions))
        if self.button.isChecked() and decisions != self._listed:
            self._listed = decisions
            clear(self._stack)
            for each in reversed(decisions[-_MOST_LISTED:]):
                self._stack.addWidget(self._card(each))
            if (more := len(decisions) - _MOST_LISTED) > 0:
                rest = f"The feature table and the report also show the {more:,} earlier ones."
                self._stack.addWidget(label(rest, "muted", wrap=True))

    def _card(self, decision: Decision) -> QFrame:
        card, title, show = QFrame(), ElidedLabel("strong"), button("Show", "link")
        card.setObjectName("card")
        title.show_text(features_title(decision.features))
        show.clicked.connect(partial(self._list_features, decision))
        remove = icon_button("close", "Take back this decision")
        remove.clicked.connect(lambda: withdraw(self._document, decision.features, decision))
        words = ": ".join(filter(None, [decision_words(decision), decision.reason]))
        what = label(words, "small", wrap=True)
        card.setLayout(
            column(row(title, STRETCH, show, remove, gap=2), what, gap=0, margins=(10, 2, 4, 8))
        )
        return card

    def _list_features(self, decision: Decision, *_: bool) -> None:
        """Narrow the feature browser to the features of a decision."""
        features, selection = decidable_features(self._document), self._document.selection
        ids = features.ids[decided_columns(decision, features)]
        selection.pick_group(FeatureSet(ids, f"with the decision “{decision_words(decision)}”"))
        selection.tab_wanted.emit(Tab.FEATURES)
