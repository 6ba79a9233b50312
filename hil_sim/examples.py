"""Finds the example sites and scenarios."""

from pathlib import Path


def bundled(name: str) -> Path:
    """A file of configs/, which a wheel carries inside this package."""
    here = Path(__file__).parent
    return (here if (here / "configs").is_dir() else here.parent) / "configs" / name
