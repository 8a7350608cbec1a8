"""Assemble the report of a project's current result from its sections."""

from datetime import date

from driftwell.engine.project.model import Project
from driftwell.engine.report import groups, limits, outcome
from driftwell.engine.report.assay import assay_section
from driftwell.engine.report.delivered import delivered_section
from driftwell.engine.report.finishing import finishing_section
from driftwell.engine.report.methods_text import methods_section
from driftwell.engine.report.model import Report, Section
from driftwell.engine.report.notes import ON_THE_COVER, filled_notes
from driftwell.engine.report.processing import processing_section
from driftwell.engine.report.record import provenance_section
from driftwell.engine.report.report_data import gather_report_data
from driftwell.engine.report.run import run_section
from driftwell.engine.report.samples import samples_section
from driftwell.engine.report.signing import decisions_section, sign_off_section
from driftwell.engine.report.summary import summary_section
from driftwell.engine.runtime.task import Task
from driftwell.engine.version import __version__

_SECTIONS = {
    "Summary": summary_section,
    "The delivered features": delivered_section,
    "The run": run_section,
    "What was done": processing_section,
    "Decisions on single features": decisions_section,
    "The exported table": finishing_section,
    "Targeted assay": assay_section,
    "Precision": outcome.precision_section,
    "The samples": samples_section,
    "Batches driven apart": outcome.batch_gaps_section,
    "Typical and worst features": outcome.example_features_section,
    "Differences between groups": groups.groups_section,
    "Quality limits": limits.limits_section,
    "Checks that could not be made": limits.checks_not_made_section,
    "Methods paragraph": methods_section,
    "Files and software": provenance_section,
    "Excluded features": limits.excluded_features_section,
    "Sign-off": sign_off_section,
}


def build_report(project: Project, task: Task) -> Report:
    """Build the report of a project's current result, leaving out sections that are empty."""
    data, today, notes = (
        gather_report_data(project, task),
        date.today(),
        filled_notes(project.notes),
    )
    byline = [f"{today.day} {today:%B %Y} · Driftwell {__version__}"]
    byline += [f"{topic}: {notes[topic]}" for topic in ON_THE_COVER if topic in notes]
    sections = [Section(title, list(blocks(data))) for title, blocks in _SECTIONS.items()]
    return Report(project.title, "\n".join(byline), [each for each in sections if each.blocks])
