"""The picture of a prediction."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from bsk_reentry.operations.predict.history import mean_height
from bsk_reentry.operations.predict.prediction import WINDOW_PROBABILITY, Prediction
from bsk_reentry.physics.earth.constants import DAY
from bsk_reentry.physics.earth.geodesy import ground_track
from bsk_reentry.physics.trajectory.propagator import ANGLE, STATE, TIME


def prediction_png(prediction: Prediction) -> bytes:
    """The decay with its window, above the fitted Cb."""
    figure = Figure(figsize=(8, 7), layout="constrained")
    decay, drag = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    _draw_decay(decay, prediction)
    _draw_drag(drag, prediction)
    drag.xaxis_date("UTC")
    drag.xaxis.set_major_formatter(ConciseDateFormatter(drag.xaxis.get_major_locator(), "UTC"))
    drag.set_xlabel("UTC")
    name, entry = prediction.arc.sets[-1].name[:40] or "Object", prediction.entry
    verdict = f"entry {entry:%Y-%m-%d %H:%M} UTC" if entry else "no entry"
    figure.suptitle(f"{name}: {verdict}, Cb {prediction.fit.final.cb:.3g} m²/kg", parse_math=False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()


def _draw_decay(axes: Axes, prediction: Prediction) -> None:
    arc, track = prediction.arc, prediction.decay.track
    heights = ground_track(arc.world.orientation, track[:, TIME], track[:, STATE])[:, 2]
    # Revolutions are counted back from the end, so that the last one is whole.
    _, starts = np.unique((track[:, ANGLE] - track[-1, ANGLE] - 1e-9) // (2 * np.pi), True)
    starts = np.delete(starts, slice(1, 2))  # and the first is at least whole
    ends = np.append(starts[1:], len(track)) - 1
    low, high = np.minimum.reduceat(heights, starts), np.maximum.reduceat(heights, starts)
    days = _days(prediction, prediction.likeliest(track[np.append(0, ends), TIME]))
    low, high = np.append(low[0], low), np.append(high[0], high)
    axes.fill_between(days, low, high, alpha=0.35, label="Predicted heights in each revolution")
    used = [estimate.index for estimate in prediction.fit.estimates]
    sizes = np.array([mean_height(item) for item in arc.sets])[used]
    label = "Element sets: semi-major axis less 6378 km"
    axes.plot(_days(prediction, arc.times[used]), sizes / 1e3, "k.", markersize=4, label=label)
    if prediction.as_of <= prediction.end:
        axes.axvline(date2num(prediction.as_of), color="gray", linestyle="--", label="As of")
    if prediction.window:
        label = f"Entry window, {100 * WINDOW_PROBABILITY:.0f} %"
        axes.axvspan(*date2num(prediction.window), color="C1", alpha=0.2, label=label)
    axes.set_ylabel("Height [km]")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")


def _draw_drag(axes: Axes, prediction: Prediction) -> None:
    estimates = prediction.fit.estimates
    days = _days(prediction, prediction.arc.times[[estimate.index for estimate in estimates]])
    cb, sigma, present = np.array([(e.cb, e.cb_sigma, e.present_cb) for e in estimates]).T
    axes.plot(days, present, "k.", markersize=4, label="Present")
    axes.plot(days, cb, label="Lasting, ± 1 σ")
    axes.fill_between(days, cb / np.exp(sigma), cb * np.exp(sigma), alpha=0.2)
    if prediction.outliers:
        days = date2num([item.epoch for item in prediction.outliers])
        edge, where = np.ones(len(days)), axes.get_xaxis_transform()
        axes.plot(days, edge, "C3x", transform=where, clip_on=False, label="Outlier")
    axes.set_ylim(min(*cb, *present) / 1.1, max(*cb, *present) * 1.1)
    axes.set_ylabel("Cb known at each set [m²/kg]")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper right", ncols=3)


def _days(prediction: Prediction, times: np.ndarray) -> np.ndarray:
    return date2num(prediction.arc.epoch) + times / DAY
