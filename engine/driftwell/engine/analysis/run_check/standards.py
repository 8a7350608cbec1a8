"""Identify the internal standards, from the recipe or from the features' names."""

from dataclasses import dataclass

from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.pipeline.running import internal_standard_columns
from driftwell.engine.runtime.text import counted, listed
from driftwell.engine.steps.standards.recognition import recognised_standards
from driftwell.engine.study.model import Study


@dataclass(frozen=True)
class Standards:
    """The features that are internal standards, and whether the recipe named them."""

    columns: tuple[int, ...]
    names: tuple[str, ...]
    from_recipe: bool

    @classmethod
    def of(cls, study: Study, recipe: Recipe | None) -> "Standards":
        """Take the standards from the recipe, or else recognise them by name."""
        names = study.features.names
        columns = chosen = internal_standard_columns(study, recipe) if recipe else []
        if not chosen:
            columns = list(recognised_standards(study.features))
        return cls(tuple(columns), tuple(names[column] for column in columns), bool(chosen))

    def sentence(self) -> str:
        """Say which standards were found, and how."""
        if not self.columns:
            return "No internal standard was recognised by name."
        source = "from the recipe" if self.from_recipe else "recognised by name"
        return f"{counted(len(self.names), 'internal standard')} {source}: {listed(self.names)}."
