"""How figures name a feature."""

from driftwell.engine.study.model import Features


def feature_title(features: Features, column: int) -> str:
    """Return a feature's name, followed by its compound if that is different."""
    name, compound = features.names[column], features.compounds[column]
    return name if compound in ("", name) else f"{name} · {compound}"
