"""Undoable decisions on features, which every view makes in the same way."""

from collections.abc import Sequence

from driftwell.engine.pipeline.decisions import decision_words, with_decision, without_decisions
from driftwell.engine.pipeline.recipe import Decision
from driftwell.engine.runtime.text import counted, quoted
from driftwell.engine.study.model import Features
from driftwell.gui.state.document import Document


def decidable_features(document: Document) -> Features:
    """Return the features as decisions name them, which is after any alignment."""
    preview = document.live.preview
    return preview.study.features if preview and preview.aligned.merges else document.study.features


def feature_names(document: Document, ids: Sequence[int]) -> tuple[str, ...]:
    """Return the names under which these features are decided on."""
    features, preview = decidable_features(document), document.live.preview
    if preview and preview.aligned.merges:
        known = (each for each in ids if each in document.study.features)
        ids = [
            n if n in features else preview.aligned.surviving_id(document.study, n) for n in known
        ]
    names = features.distinct_names
    return tuple(dict.fromkeys(names[features.column(each)] for each in ids if each in features))


def features_title(names: Sequence[str]) -> str:
    """Return the name of one feature, or the number of several."""
    return quoted(names[0])[1:-1] if len(names) == 1 else counted(len(names), "feature")


def decide(document: Document, decision: Decision, merge_key: str = "") -> None:
    """Add a decision to the recipe, and say so in the status bar."""
    title = features_title(decision.features)
    recipe = with_decision(document.project.recipe, decision)
    document.set_recipe(recipe, f"Decide on {title}", merge_key)
    follow_up = " Correct all applies it to the table." if decision.action.changes_values else ""
    document.announced.emit(f"{title}: {decision_words(decision)}.{follow_up}")


def withdraw(document: Document, names: Sequence[str], only: Decision | None = None) -> None:
    """Take back all decisions on these features, or only the one given."""
    recipe = without_decisions(document.project.recipe, names, only)
    document.set_recipe(recipe, f"Take back the decision on {features_title(names)}")
