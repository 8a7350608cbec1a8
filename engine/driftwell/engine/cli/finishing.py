"""The flags that choose and finish the exported table, which `correct` and `export` share."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import replace

from driftwell.engine.pipeline.recipe import Recipe
from driftwell.engine.runtime.errors import DriftwellError
from driftwell.engine.steps.finishing import FEATURES, FINISHING, IMPUTE, INJECTIONS, TRANSFORM
from driftwell.engine.writing.export_plan import ExportPlan, FilteredResults, plan_export
from driftwell.engine.writing.layouts import ExportLayout
from driftwell.engine.writing.mztab import POLARITIES

_ANSWERED_BY = {"say which column": "--average-by COLUMN", "needs the ion mode": "--polarity"}


def add_options(parser: ArgumentParser) -> None:
    """Add the flags to a command. Each is stored under the name of its finishing setting."""
    group = parser.add_argument_group("finishing the table", "These override the recipe's.")
    rows = group.add_mutually_exclusive_group()
    rows.add_argument(
        "--samples-only",
        dest=INJECTIONS.name,
        action="store_const",
        const="samples",
        help="write only the samples that are not excluded",
    )
    rows.add_argument("--injections", choices=INJECTIONS.options, help="which ones to write")
    group.add_argument("--features", choices=FEATURES.options, help="which ones to write")
    group.add_argument(
        "--average", action=BooleanOptionalAction, help="give the repeats of a specimen one row"
    )
    group.add_argument(
        "--average-by", dest="repeats", metavar="COLUMN", help="average the samples that share it"
    )
    group.add_argument("--impute", choices=IMPUTE.options, help="fill the missing values")
    group.add_argument("--transform", choices=TRANSFORM.options, help="write logarithms")
    parser.add_argument(
        "--batch", action="append", default=[], metavar="LABEL", help="write only this batch"
    )
    parser.add_argument("--polarity", choices=POLARITIES, default="", help="for --layout mztab")


def with_flags(recipe: Recipe, options: Namespace) -> Recipe:
    """Return the recipe with the finishing settings that the flags change."""
    given = {name: value for name in FINISHING if (value := getattr(options, name)) is not None}
    implied = {"average": True} if options.repeats else {}
    return replace(recipe, finishing={**recipe.finishing, **implied, **given})


def plan_with_flags(results: FilteredResults, options: Namespace) -> ExportPlan:
    """Plan the export in the layout, and of the batches, that the flags name."""
    try:
        return plan_export(results, ExportLayout(options.layout), options.batch, options.polarity)
    except DriftwellError as error:
        raise DriftwellError(with_flag_hint(str(error))) from error


def with_flag_hint(message: str) -> str:
    """Add the flag that answers it to a message that asks for something."""
    flags = [flag for words, flag in _ANSWERED_BY.items() if words in message]
    return f"{message} Use {flags[0]}." if flags else message
