"""Estimate the air's density along an orbit, from its fixes."""

import argparse
from pathlib import Path

from bsk_reentry.cli.fix_flags import add_fix_flags, fixes_from
from bsk_reentry.cli.status import DONE
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_number

_CB_RANGE = (1e-5, 1e3)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fixes", metavar="FIXES", type=Path, nargs="+", help="logs, ephemerides or element sets")
    add("--cb", type=float, required=True, help="the spacecraft's Cd A / (2 m) [m²/kg]")
    add("--out", metavar="DIR", type=Path, required=True, help="the output folder")
    add("--weather", metavar="FILE", type=Path, help="space weather to lay over the bundled record")
    add_fix_flags(parser)


def run(args: argparse.Namespace) -> int:
    from bsk_reentry.cli.console import announce_compiling
    from bsk_reentry.formats.weather_files import read_weather
    from bsk_reentry.operations.estimate.density import estimate_density
    from bsk_reentry.physics.earth.weather import SpaceWeather
    from bsk_reentry.report.density_report import write_estimate
    from bsk_reentry.report.result_folder import check_folder
    from bsk_reentry.report.wording import describe_fit

    cb, weather = check_number(args.cb, _CB_RANGE, "--cb"), SpaceWeather.bundled()
    check_folder(args.out, "estimate")
    table = args.out / "density.csv"  # which reads as a log of fixes
    if table.exists() and any(path.exists() and path.samefile(table) for path in args.fixes):
        raise InputError(f"{table} is an input, and would be replaced. Choose another --out.")
    if args.weather:
        weather = weather.overlay(read_weather(args.weather))
    with announce_compiling():
        log = fixes_from(args.fixes, args)
        try:
            estimate = estimate_density(log, cb, weather)
        except InputError as error:
            raise InputError(f"{args.fixes[0]}: {error}") from None
    write_estimate(estimate, args.out)
    summary = estimate.summary
    print(
        describe_fit(summary),
        f"The mean density is {summary['mean_density_kg_m3']:.3g} kg/m³, which is "
        f"{summary['drag_ratio']:.2f} ± {summary['drag_ratio_sigma']:.2f} times NRLMSISE-00's.",
        *summary["notes"],
        *(f"Warning: {warning}" for warning in summary["warnings"]),
        f"The table and its figure are in {args.out}.",
        sep="\n",
    )
    return DONE
