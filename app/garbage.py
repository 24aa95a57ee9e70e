"""Python's collector of cycles, whose full passes walk every object that is alive."""

import atexit
import gc

_USUAL = gc.get_threshold()


def collect_seldom() -> None:
    """For a process that loads libraries or solves: both make very many objects that stay alive."""
    gc.set_threshold(100_000, 10, 10)
    # The passes at exit take over half a second, to free what the system is about to take back.
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


def finish_loading() -> None:
    """For a process that serves from now on: collect as usual, and never again walk what was loaded."""
    gc.freeze()
    gc.set_threshold(*_USUAL)
