"""Write the table law and the attitude law as C, with examples and test vectors."""

import argparse
from pathlib import Path

from bsk_reentry.cli.status import DONE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the output folder")


def run(args: argparse.Namespace) -> int:
    from bsk_reentry.cli.console import announce_compiling
    from bsk_reentry.operations.export import export

    with announce_compiling():
        names = export(args.out)
    print(f"Wrote {', '.join(names)} to {args.out}.")
    print("This is not qualified flight software. README.md says what your team still has to do.")
    print("A vehicle with a shape needs drag_attitude.c on board too: see README_attitude.md.")
    return DONE
