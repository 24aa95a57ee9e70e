"""Folders that sit beside the packages in a checkout, and inside `app` in a wheel."""

from pathlib import Path
from typing import Literal


def resource_folder(name: Literal["migrations", "examples"]) -> Path:
    package = Path(__file__).resolve().parent
    bundled = package / "_bundled" / name
    return bundled if bundled.is_dir() else package.parent / name
