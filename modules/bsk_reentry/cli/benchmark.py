"""Fly your control law on the frozen benchmark, and compare it with ours case by case.

A law is a class in a file, as in my_law.py:MyLaw. It takes the place of the paper's MPC, and flies
all the way to the entry. With no law and no --control, this prints our laws' stored results.
"""

import argparse
import importlib
import runpy
import sys
from pathlib import Path
from typing import Any

from bsk_reentry.cli.campaign import add_engine_arguments, check_engine, fly_all
from bsk_reentry.cli.status import DONE
from bsk_reentry.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("laws", nargs="*", metavar="FILE.py:CLASS", help="your law; or MODULE:CLASS")
    add("--out", type=Path, metavar="DIR", help="the folder to fly into, where it resumes")
    add(
        "--settings",
        default="",
        metavar="KEY=VALUE,...",
        help="overrides of the paper preset for your laws, such as filter=inertial,step_s=60",
    )
    add("--control", action="append", metavar="NAME", help="fly a preset too, with any overrides")
    add("--cases", type=int, metavar="N", help="fly only the first N cases, for a quick look")
    add_engine_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from bsk_reentry.campaign.benchmark import Benchmark, stored_ranking
    from bsk_reentry.campaign.overrides import parse_overrides, split_preset
    from bsk_reentry.gnc.settings import control_preset

    if args.settings and not args.laws:
        raise InputError(
            "--settings is for your own law. Give one, or use --control NAME:KEY=VALUE."
        )
    if not (args.laws or args.control):
        print(stored_ranking())
        return DONE
    if args.out is None:
        raise InputError("benchmark: say where to put the results with --out DIR.")
    check_engine(args)
    controls, settings = {}, parse_overrides(args.settings, "--settings")
    for text in args.laws:
        name = ":".join(filter(None, [text.rpartition(":")[2], "".join(args.settings.split())]))
        if name in controls:
            raise InputError(f"{text}: another law is also called {name}. Rename one class.")
        controls[name] = control_preset("paper", **settings | {"controller": _law(text)})
    for text in args.control or ():
        name, (preset, overrides) = "".join(text.split()), split_preset(text, "--control")
        controls[name] = control_preset(preset, **overrides)
    runner = Benchmark(controls, args.out, engine=args.engine, scheduler=args.scheduler)
    return fly_all(runner, args)


def _law(text: str) -> Any:
    source, _, name = text.rpartition(":")
    if not source or not name.isidentifier():
        raise InputError(f"{text} does not name a class. Write FILE.py:CLASS or MODULE:CLASS.")
    is_file = source.endswith(".py")
    if is_file and not Path(source).is_file():
        raise InputError(f"{source}: there is no such file.")
    # The workers get this path too, so the law may import the files beside it.
    sys.path.append(str(Path(source).absolute().parent if is_file else Path.cwd()))
    try:
        names = runpy.run_path(source) if is_file else vars(importlib.import_module(source))
    except (Exception, SystemExit) as error:
        raise InputError(f"{source} cannot be loaded: {type(error).__name__}: {error}") from error
    if name not in names:
        found = [k for k, value in names.items() if hasattr(value, "command")]
        raise InputError(f"{source} has no {name}. Its laws: {', '.join(found) or 'none'}.")
    return names[name]
