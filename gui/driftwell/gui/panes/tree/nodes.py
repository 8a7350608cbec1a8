"""The rows of the project tree, described without widgets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

from PySide6.QtGui import QIcon

from driftwell.engine.analysis.quality.summary import fallback_sentences, rsd_sentence
from driftwell.engine.analysis.run_check import batch_warning
from driftwell.engine.charts.model import Style
from driftwell.engine.charts.run_axis import describe_injection
from driftwell.engine.pipeline.delivery import Delivery
from driftwell.engine.pipeline.recipe import describe_step, recipe_title
from driftwell.engine.project.model import NamedResult, Project, Table
from driftwell.engine.runtime.text import batch_title, counted
from driftwell.engine.study.injection import TYPE_NOUNS, Injection, InjectionType
from driftwell.engine.study.run import Batch, Run
from driftwell.gui.plots.styles import marker_icon
from driftwell.gui.widgets.theme import current_theme, icon


class Kind(Enum):
    STUDY = auto()
    TABLE = auto()
    BATCH = auto()
    TYPE = auto()
    INJECTION = auto()
    RESULTS = auto()
    RESULT = auto()
    DELIVERIES = auto()
    DELIVERY = auto()
    HINT = auto()


Key = tuple[Kind, object]


@dataclass(frozen=True)
class Node:
    """One row of the tree. `key` survives edits. `children` is called only once it is expanded."""

    key: Key
    text: str
    picture: QIcon | None = None
    tooltip: str = ""
    batch: str | None = None
    item_id: int | None = None
    bold: bool = False
    dimmed: bool = False
    children: Callable[[], Sequence["Node"]] | None = None


def top_nodes(project: Project) -> list[Node]:
    """Return the top-level rows: the other tables, the open study and its results."""
    run = project.study.run
    hint = Node((Kind.HINT, None), "None yet", tooltip="Correct all makes one.", dimmed=True)
    others = [
        _table_node(n, table) for n, table in enumerate(project.tables) if n != project.shown_index
    ]
    deliveries = [_delivery_node(each) for each in project.shown.deliveries]
    delivered = Node((Kind.DELIVERIES, None), "Delivered", bold=True, children=lambda: deliveries)
    return [
        *others,
        Node(
            (Kind.STUDY, None),
            project.table_name or project.name,
            icon("table"),
            f"{project.name}\n{project.study.summary()}",
            bold=True,
            children=lambda: [_batch_node(run, batch) for batch in run.batches],
        ),
        Node(
            (Kind.RESULTS, None),
            "Results",
            bold=True,
            children=lambda: [_result_node(project, kept) for kept in project.results] or [hint],
        ),
        *([delivered] if deliveries else []),
    ]


def _delivery_node(delivery: Delivery) -> Node:
    tooltip = (
        f"{delivery.summary()}\nDelivered on {delivery.date}, with {recipe_title(delivery.recipe)}."
        "\nThese numbers are locked. Only Correct › Redo everything changes them."
    )
    return Node((Kind.DELIVERY, delivery.name), delivery.name, icon("lock"), tooltip)


def _table_node(place: int, table: Table) -> Node:
    state = "Corrected" if table.is_corrected else "Not corrected yet"
    tooltip = f"{table.name}\n{table.study.summary()}\n{state}. Click to work on this table."
    picture = icon("table" if table.is_corrected else "warning")
    return Node((Kind.TABLE, place), table.name, picture, tooltip, item_id=place, dimmed=True)


def path_to(injection: Injection) -> list[Key]:
    """Return the keys of the rows from the study down to an injection."""
    return [
        (Kind.STUDY, None),
        (Kind.BATCH, injection.batch),
        (Kind.TYPE, (injection.batch, injection.type)),
        (Kind.INJECTION, injection.id),
    ]


def _batch_node(run: Run, batch: Batch) -> Node:
    members, warning = run.injections[batch.span], batch_warning(run, batch.span)
    return Node(
        (Kind.BATCH, batch.label),
        batch_title(batch.label),
        icon("warning" if warning else "batch"),
        f"{counted(len(members), 'injection')}. {warning or 'Click to zoom the plots to it.'}",
        batch.label,
        children=partial(_type_nodes, members),
    )


def _type_nodes(members: Sequence[Injection]) -> list[Node]:
    nodes = []
    for kind in InjectionType:
        if group := [injection for injection in members if injection.type is kind]:
            excluded = sum(bool(injection.exclusion) for injection in group)
            count = counted(len(group), *TYPE_NOUNS[kind])
            nodes.append(
                Node(
                    (Kind.TYPE, (group[0].batch, kind)),
                    f"{len(group) - excluded:,} of {count}" if excluded else count,
                    marker_icon(Style(kind.value), current_theme()),
                    f"{count}, {excluded:,} of them excluded" if excluded else count,
                    group[0].batch,
                    children=partial(_injection_nodes, group),
                )
            )
    return nodes


def _injection_nodes(group: Sequence[Injection]) -> list[Node]:
    theme = current_theme()
    return [
        Node(
            (Kind.INJECTION, injection.id),
            injection.name,
            marker_icon(
                Style.EXCLUDED if injection.exclusion else Style(injection.type.value), theme
            ),
            describe_injection(injection),
            injection.batch,
            injection.id,
            dimmed=bool(injection.exclusion),
        )
        for injection in group
    ]


def _result_node(project: Project, kept: NamedResult) -> Node:
    result, is_shown = kept.result, kept.id == project.current
    outdated = project.shown.why_outdated(result)
    lines = [*map(describe_step, result.recipe.steps), rsd_sentence(result)]
    lines += fallback_sentences(result)
    if outdated:
        lines.insert(0, f"Outdated: {outdated}.")
    return Node(
        (Kind.RESULT, kept.id),
        f"{kept.name} · outdated" if outdated else kept.name,
        icon("warning" if outdated else "current" if is_shown else "result"),
        "\n".join(lines),
        item_id=kept.id,
        bold=is_shown,
        dimmed=bool(outdated),
    )
