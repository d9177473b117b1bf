"""What the terminal shows while a command works. Both are silent when it is not a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event
from tqdm import tqdm

from bsk_reentry.physics.earth.constants import DAY


@contextmanager
def flight_progress() -> Iterator[Callable[[float, float], None]]:
    """A bar of the days flown, and the function that moves it."""
    layout = "{desc} {percentage:3.0f}%|{bar}| day {n:.1f} [{elapsed}<{remaining}]"
    with tqdm(desc="Planning", total=1, bar_format=layout, disable=None, leave=False) as bar:

        def show(flown_s: float, expected_s: float) -> None:
            bar.desc, bar.total = "Flying", expected_s / DAY
            bar.update(flown_s / DAY - bar.n)

        yield show


@contextmanager
def announce_compiling() -> Iterator[None]:
    """Say so, once, if Numba has to compile code that it will then keep."""
    with event.install_listener("numba:compile", _CompileNotice()):
        yield


class _CompileNotice(event.Listener):
    def __init__(self) -> None:
        self._due = sys.stderr.isatty()

    def on_start(self, compiling: event.Event) -> None:
        # Basilisk compiles a small wrapper in every run, which is not worth a notice.
        if self._due and compiling.data["dispatcher"].stats.cache_path:
            self._due = False
            tqdm.write("Compiling, which takes a minute or two on the first run.", sys.stderr)

    def on_end(self, compiling: event.Event) -> None:
        """Numba requires this method."""
