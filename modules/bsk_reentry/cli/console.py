"""What the terminal shows while a command works, and when it is done."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from numba.core import event
from tqdm import tqdm

if TYPE_CHECKING:  # it loads the reports, which most commands do not print
    from bsk_reentry.report.briefing import Briefing

_PATIENCE_S = 5.0  # a command that ends sooner leaves no progress in a log


def brief(briefing: "Briefing", report: Path) -> None:
    """Print it, wrapped for a terminal. A log gets each sentence on one line."""
    columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    print(briefing.text(report, columns))


@contextmanager
def staged_progress() -> Iterator[Callable[[str], Callable[[float], None]]]:
    """A function that names the next stage, and returns one to be told the share of it done.

    A terminal gets a bar. A log gets a line for each stage, once the work has proved to be long.
    """
    layout, began = "{desc} {percentage:3.0f}%|{bar}| [{elapsed}]", time.monotonic()
    with tqdm(total=1, bar_format=layout, disable=None, leave=False) as bar:

        def stage(name: str) -> Callable[[float], None]:
            logged = False

            def show(share: float) -> None:
                nonlocal logged
                if not bar.disable:
                    bar.update(share - bar.n)
                elif not logged and time.monotonic() - began > _PATIENCE_S:
                    logged = True
                    print(f"{name}...", file=sys.stderr, flush=True)

            bar.set_description_str(name)
            bar.reset()
            show(0.0)
            return show

        yield stage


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
