"""The `simulate` command."""

import textwrap
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from pathlib import Path

from driftwell.engine.cli.commands import parse_settings
from driftwell.engine.runtime.task import Task
from driftwell.engine.runtime.text import listed
from driftwell.engine.steps.settings import format_value
from driftwell.engine.study.simulation import simulate as simulate_scenario
from driftwell.engine.teaching.export import Targets, write_simulation
from driftwell.engine.teaching.sliders import SEED, SLIDERS, Sliders


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options, and list the simulation's settings in its help."""
    add = parser.add_argument
    add("--output", required=True, type=Path, metavar="FILE", help=".csv, .tsv or .xlsx")
    add("--truth", type=Path, metavar="FILE", help="the same table without drift or batch steps")
    add("--effects", type=Path, metavar="FILE", help="each feature's true fold change")
    add("--seed", metavar="N", help=f"a seed always gives the same run (default {SEED.default:g})")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="a setting listed below")
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.epilog = "settings, as the sandbox's sliders:\n" + "\n".join(
        f"  {name}={format_value(slider.default)}  ({slider.allowed})\n"
        + textwrap.indent(textwrap.fill(slider.help, 72), " " * 6)
        for name, slider in SLIDERS.items()
        if slider is not SEED
    )


def simulate(options: Namespace) -> None:
    """Simulate a study, and write it with any truth and effects tables."""
    seed = {} if options.seed is None else {SEED.name: options.seed}
    sliders = Sliders(parse_settings(options.set) | seed)
    simulation = simulate_scenario(sliders.scenario)
    targets = Targets(options.output, options.truth, options.effects)
    paths = write_simulation(simulation, targets, Task())
    print(f"Simulated with seed {sliders.seed}: {simulation.study.summary()}.")
    print(f"Wrote {listed([str(path) for path in paths])}.")
