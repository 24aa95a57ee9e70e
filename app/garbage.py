"""Python's collector of cycles, for a process that solves."""

import gc


def collect_seldom() -> None:
    """A large plant's model is millions of objects that stay alive, and each collection walks them all."""
    gc.set_threshold(100_000, 10, 10)
