"""Fit Cb to a history of element sets, and predict the uncontrolled entry."""

import argparse
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bsk_reentry.formats.dates import FIRST_YEAR, LAST_YEAR
from bsk_reentry.operations.predict import USUAL_FIT_DAYS
from bsk_reentry.support.atomic import write_atomically
from bsk_reentry.support.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("history", metavar="ELEMENT_HISTORY", type=Path, help="a file of TLEs or OMMs")
    add("--out", metavar="DIR", type=Path, required=True, help="the folder for the results")
    add("--as-of", metavar="UTC", help="use nothing later (default: the newest set's epoch)")
    add("--object", help="a name, catalogue number or designator, if the file has several")
    add("--weather", metavar="FILE", type=Path, help="space weather to lay over the bundled record")
    add("--hindsight-weather", action="store_true", help="use weather observed after --as-of too")
    add("--no-fleet-habits", action="store_true", help="infer nothing from the object's name")
    add(
        "--fit-days",
        metavar="DAYS",
        type=float,
        default=USUAL_FIT_DAYS,
        help="how far back the fit reaches (default: %(default)g)",
    )


def run(args: argparse.Namespace) -> int:
    from bsk_reentry.cli.console import announce_compiling
    from bsk_reentry.formats.orbits.reader import read_element_history
    from bsk_reentry.formats.weather_files import read_weather
    from bsk_reentry.operations.predict.figure import prediction_png
    from bsk_reentry.operations.predict.prediction import predict
    from bsk_reentry.physics.earth.weather import SpaceWeather
    from bsk_reentry.report.result_folder import check_folder, new_result

    check_folder(args.out, "predict")
    as_of = None if args.as_of is None else _parse_as_of(args.as_of)
    history, weather = read_element_history(args.history, args.object), SpaceWeather.bundled()
    if args.weather:
        weather = weather.overlay(read_weather(args.weather))
    try:
        with announce_compiling():
            prediction = predict(
                history,
                as_of=as_of,
                weather=weather,
                hindsight_weather=args.hindsight_weather,
                fit_days=args.fit_days,
                fleet_habits=not args.no_fleet_habits,
            )
    except InputError as error:
        raise InputError(f"{args.history}: {error}") from None
    summary = prediction.summary() | {"command": "predict"}
    with new_result(args.out, summary) as staged:
        write_atomically(staged / "prediction.png", prediction_png(prediction))
    print("\n".join([*_report(summary), f"Results  {args.out}"]))
    return 0


def _parse_as_of(text: str) -> datetime:
    try:
        when = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        when = None
    if when is None or not FIRST_YEAR <= when.year <= LAST_YEAR:
        raise InputError(
            f"--as-of {text!r} is not a time from {FIRST_YEAR} to {LAST_YEAR}. "
            "Write it like 2018-03-26 or 2018-03-26T00:16:00Z."
        )
    return when if when.tzinfo else when.replace(tzinfo=UTC)


def _report(summary: dict[str, Any]) -> list[str]:
    fit, weather = summary["fit"], summary["weather"]
    lines = [f"As of    {summary['as_of_utc']}"]
    if summary["entry_utc"]:
        lines.append(f"Entry    {summary['entry_utc']} at {summary['entry_alt_km']:g} km")
        window, percent = " to ".join(summary["window_utc"]), 100 * summary["window_probability"]
        lines.append(f"Window   {window}, with a probability of {percent:.0f} %")
    return [
        *lines,
        f"Cb       {summary['cb_m2_kg']:.3g} +/- {fit['cb_sigma_m2_kg']:.2g} m2/kg, from "
        f"{fit['sets_used']} element sets (outliers left out: {len(fit['outliers_utc'])})",
        f"Weather  {weather['record']}: {weather['description']}",
        *(f"Note     {note}" for note in weather["notes"]),
        *(f"Warning  {warning}" for warning in summary["warnings"]),
    ]
