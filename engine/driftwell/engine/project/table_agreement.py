"""Comparing a project's tables, which describe the same samples and should agree."""

from driftwell.engine.project.model import Project, Table
from driftwell.engine.runtime.text import listed
from driftwell.engine.steps.filters import FILTERS
from driftwell.engine.study.edits import SetCells
from driftwell.engine.study.sample_table import META, cell, column_key, column_title, columns
from driftwell.engine.writing.joined_tables import joining_warnings, matching_injections_by_id


def unshared_cells(project: Project) -> dict[int, SetCells]:
    """Find the cells typed in the shown table that each other table lacks, by its index.

    Cells that came with the files are left alone, since vials and times differ between modes.
    """
    study, edits = project.study, project.edits if project.other_tables else ()
    typed = dict.fromkeys(
        (injection, column)
        for edit in edits
        if isinstance(edit, SetCells)
        for injection, column, _ in edit.cells
        if column == "group" or column.startswith(META)
    )
    unshared = {}
    for place, other in enumerate(each.study for each in project.tables if typed):
        if place == project.shown_index:
            continue
        partner, known, cells = matching_injections_by_id(study, other), columns(other), []
        theirs = {own: column_key(other, column_title(own)) for own in columns(study)}
        for injection, own in typed:
            if twin := partner.get(injection):
                text, column = cell(study, study.injection(injection), own), theirs[own]
                if text != (cell(other, twin, column) if column in known else ""):
                    cells.append((twin.id, column, text))
        if cells:
            unshared[place] = SetCells(tuple(cells))
    return unshared


def export_warnings(project: Project) -> list[str]:
    """List what the user should know before exporting all the tables as one."""
    tables = project.tables
    warnings = joining_warnings({table.name: table.study for table in tables})
    if any(table.recipe.filters != project.recipe.filters for table in tables):
        each = "; ".join(f"{table.name} has {_describe_filters(table)}" for table in tables)
        warnings.append(f"Each table is exported under its own filters: {each}.")
    return warnings


def _describe_filters(table: Table) -> str:
    """Describe a table's filters for a sentence."""
    limits = table.recipe.filters.items()
    rules = [f"{FILTERS[name].limit.label} {FILTERS[name].rule(limit)}" for name, limit in limits]
    return listed(rules, most=len(FILTERS)) or "none"
