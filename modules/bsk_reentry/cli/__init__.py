"""The `bsk-reentry` command: finds the subcommand, and turns errors into exit statuses.

A subcommand's module has `add_arguments(parser)` and `run(args) -> int`, and its docstring is its
help. It imports the rest of the package inside `run`, so that `--help` answers at once.
"""

import argparse
import importlib
import io
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version

from bsk_reentry.cli.status import BAD_INPUT, FAILED, INTERRUPTED
from bsk_reentry.support.errors import InputError, UnreachableTarget

COMMANDS = (
    "init",
    "weather",
    "lifetime",
    "plan",
    "fly",
    "campaign",
    "benchmark",
    "predict",
    "estimate",
    "steer",
    "export",
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one subcommand, by default the process's own, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A redirected Windows console cannot encode every name and symbol.
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        args = _parser().parse_args(arguments)
        return int(args.run(args))
    except InputError as error:
        return _stop(str(error), BAD_INPUT)
    except OSError as error:
        place = error.filename2 or error.filename
        return _stop(f"{place}: {error.strerror}." if place else f"{error}.", BAD_INPUT)
    except UnreachableTarget as error:
        return _stop(str(error), FAILED)
    except (KeyboardInterrupt, SystemError) as error:
        if not _is_ctrl_c(error):
            raise
        return _stop("Interrupted.", INTERRUPTED)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bsk-reentry",
        description="Targeted reentry by drag modulation, flown in Basilisk.",
        epilog="Exit status: 0 done, 1 the mission failed, 2 bad input, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=version("bsk-reentry"))
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        command = importlib.import_module(f"bsk_reentry.cli.{name}")
        description = command.__doc__ or ""
        subparser = subparsers.add_parser(
            name, help=description.partition("\n")[0], description=description
        )
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def _is_ctrl_c(error: BaseException | None) -> bool:
    """Ctrl-C during a compiled function comes out of Numba wrapped in SystemErrors."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def _stop(message: str, status: int) -> int:
    print(message, file=sys.stderr)
    return status
