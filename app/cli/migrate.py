"""`peakbid migrate`."""


def migrate() -> None:
    """Bring the database to this release's schema. Safe to repeat, and to run twice at once."""
    from app.cli.opening import open_database
    from app.db.migrate import migrate as apply
    from app.settings import load_settings

    with open_database(load_settings(), migrated=False) as database:
        print(f"Migrated {database}" if apply(database) else f"{database} is up to date")
