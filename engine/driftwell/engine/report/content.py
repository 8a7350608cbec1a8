"""Assemble the report of a project's current result from its sections."""

from datetime import date

from driftwell.engine.project.model import Project
from driftwell.engine.report import limits, outcome
from driftwell.engine.report.dossier import gather
from driftwell.engine.report.methods_text import methods
from driftwell.engine.report.model import Report, Section
from driftwell.engine.report.notes import ON_THE_COVER, written
from driftwell.engine.report.processing import what_was_done
from driftwell.engine.report.record import record
from driftwell.engine.report.run import the_run
from driftwell.engine.report.summary import summary
from driftwell.engine.runtime.task import Task
from driftwell.engine.version import __version__

_SECTIONS = {
    "Summary": summary,
    "The run": the_run,
    "What was done": what_was_done,
    "Precision": outcome.precision,
    "Batches driven apart": outcome.batch_gaps,
    "Typical and worst features": outcome.single_features,
    "Differences between groups": outcome.groups,
    "Quality limits": limits.limits,
    "Checks that could not be made": limits.not_made,
    "Methods paragraph": methods,
    "Files and software": record,
    "Excluded features": limits.excluded_features,
}


def compose(project: Project, task: Task) -> Report:
    """Build the report of a project's current result, leaving out sections that are empty."""
    data, today, notes = gather(project, task), date.today(), written(project.notes)
    byline = [f"{today.day} {today:%B %Y} · Driftwell {__version__}"]
    byline += [f"{topic}: {notes[topic]}" for topic in ON_THE_COVER if topic in notes]
    sections = [Section(title, list(blocks(data))) for title, blocks in _SECTIONS.items()]
    return Report(project.title, "\n".join(byline), [each for each in sections if each.blocks])
