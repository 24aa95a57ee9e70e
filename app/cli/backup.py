"""`peakbid backup` and `peakbid restore`."""

from pathlib import Path
from typing import Annotated

import typer


def backup(file: Annotated[Path, typer.Argument(help="A new file, such as peakbid-2026-07-15.db.")]) -> None:
    """Copy the database, as it is at one moment, into one SQLite file. The service may be running."""
    from app.cli.opening import open_database
    from app.db.backup import back_up
    from app.settings import load_settings

    with open_database(load_settings(), migrated=False) as database:
        print(f"Saved {back_up(database, file):,} rows of {database} in {file}")


def restore(file: Annotated[Path, typer.Argument(help="A file that `peakbid backup` made.")]) -> None:
    """Fill an empty database, SQLite or PostgreSQL, from a backup. Nothing is ever overwritten."""
    from app.cli.opening import open_database
    from app.db.backup import restore_from
    from app.settings import load_settings

    with open_database(load_settings(), migrated=False) as database:
        print(f"Restored {restore_from(file, database):,} rows into {database}")
