"""Progress through the stages of a long command."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_PATIENCE_S = 5.0  # a command that ends sooner leaves no progress in a log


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
