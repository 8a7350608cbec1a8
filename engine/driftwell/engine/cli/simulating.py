"""The `simulate` command."""

from argparse import ArgumentParser, Namespace


def add_options(parser: ArgumentParser) -> None:
    pass


def simulate(options: Namespace) -> None:
    raise NotImplementedError
