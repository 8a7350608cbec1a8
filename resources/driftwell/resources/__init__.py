"""Icons and other files that ship with Driftwell."""

from pathlib import Path


def resource_path(name: str) -> Path:
    """Find a file by its name below this folder, in a checkout, a wheel or a frozen build."""
    return Path(__file__).parent / name


def manual_folder() -> Path:
    """A wheel or a frozen build carries the checkout's `docs` among the resources."""
    shipped = resource_path("manual")
    return shipped if shipped.is_dir() else Path(__file__).parents[3] / "docs"
