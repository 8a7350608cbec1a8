"""Icons and other files that ship with Driftwell."""

from pathlib import Path


def resource_path(name: str) -> Path:
    """Find a file by its name below this folder, in a checkout, a wheel or a frozen build."""
    return Path(__file__).parent / name
