"""Expected values are from these rows of CelesTrak's SW-All.txt.

    day         3-hourly ap                       Ap   F10.7  centred 81-day mean
    2003-10-27   22  18  18   7   7   9   5   4   11   257.2  147.1
    2003-10-28   15  39  22  39  12  27  18  27   25   274.4  147.0
    2003-10-29   39  27 400 207 179 179 300 300  204   291.7  146.8
    2003-10-30  300 154  56  39  48 132 400 400  191   271.4  146.5
    2003-11-04                                         560.9  144.4
    2011-03-07                                         938.6  115.0

The mean of the 81 days to 2003-10-28 is 125.6.
"""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from bsk_reentry import InputError, SpaceWeather
from bsk_reentry.physics.earth.indices import (
    DAY_OF_YEAR,
    F107,
    F107_MEAN,
    forecast_indices,
    indices_at,
    nowcast_indices,
    observed_indices,
    paper_indices,
)

EPOCH = datetime(2003, 10, 29, 7, 30, tzinfo=UTC)
HOUR = 3600.0
RECORD = SpaceWeather.bundled()


def altered_from(hours):
    """The record, with all that was not yet known so long after the epoch changed."""
    slot = 8 * (EPOCH.date() - RECORD.first_day).days + int((7.5 + hours) // 3)
    names = "f107", "f107_mean", "ap", "ap_daily"
    arrays = {name: getattr(RECORD, name).copy() for name in names}
    arrays["ap"].ravel()[slot:] = 77
    arrays["f107"][slot // 8 :] = 333
    arrays["ap_daily"][slot // 8 :] = 77
    arrays["f107_mean"][slot // 8 - 40 :] = 222
    return replace(RECORD, **arrays)


def test_observed_indices_are_yesterdays_flux_and_the_ap_history():
    row, second = indices_at(observed_indices(RECORD, EPOCH), 32 * HOUR)  # 15:30 on the 30th
    from_12_to_33_h = np.mean([154, 300, 300, 300, 179, 179, 207, 400])
    from_36_to_57_h = np.mean([27, 39, 27, 18, 27, 12, 39, 22])
    expected = [303, 291.7, 146.5, 191, 132, 48, 39, 56, from_12_to_33_h, from_36_to_57_h]
    assert row.tolist() == pytest.approx(expected)
    assert second == 15.5 * HOUR


def test_a_row_holds_until_the_next_three_hours_of_utc_begin():
    indices = observed_indices(RECORD, EPOCH)
    assert [indices_at(indices, t)[0][4] for t in (0.0, 5399.0, 5400.0)] == [400, 400, 207]


@pytest.mark.parametrize(("day_after", "mean"), [((2003, 11, 5), 144.4), ((2011, 3, 8), 115.0)])
def test_a_radio_burst_is_replaced_by_the_81_day_mean(day_after, mean):
    epoch = datetime(*day_after, tzinfo=UTC)
    assert observed_indices(RECORD, epoch).table[0, F107] == mean
    for indices in nowcast_indices(RECORD, epoch), forecast_indices(RECORD, epoch, 0.0):
        assert indices.table[0, F107] == indices.table[0, F107_MEAN] < mean


def test_the_day_of_the_year_starts_again_after_a_leap_year():
    table = observed_indices(RECORD, datetime(2004, 12, 31, tzinfo=UTC)).table
    assert table[7:9, DAY_OF_YEAR].tolist() == [366, 1]


def test_the_papers_indices_are_the_centred_mean_and_the_ap_of_36_to_57_hours_ago():
    row, _ = indices_at(paper_indices(RECORD, EPOCH), 32 * HOUR)
    ap = np.mean([27, 39, 27, 18, 27, 12, 39, 22])
    assert row.tolist() == pytest.approx([303, 146.5, 146.5, *[ap] * 7])


def test_a_nowcast_and_a_forecast_start_from_yesterdays_flux_and_the_last_24_hours_of_ap():
    expected = [302, 274.4, 125.6, *[np.mean([22, 39, 12, 27, 18, 27, 39, 27])] * 7]
    for indices in nowcast_indices(RECORD, EPOCH), forecast_indices(RECORD, EPOCH, 0.0):
        assert indices_at(indices, 0.0)[0].tolist() == pytest.approx(expected, abs=0.05)


def test_a_forecasts_flux_falls_back_to_the_trailing_mean():
    row, _ = indices_at(forecast_indices(RECORD, EPOCH, 0.0), 60 * 24 * HOUR)
    assert row[F107_MEAN] == pytest.approx(125.6, abs=0.05)
    assert row[F107] == pytest.approx(125.6, abs=0.5)


@pytest.mark.parametrize("hours", [0.0, 1.5, 16.4, 16.5, 500.0])
def test_a_forecast_knows_all_before_its_issue_and_nothing_after(hours):
    def table(weather):
        return forecast_indices(weather, EPOCH, hours * HOUR).table

    assert np.array_equal(table(altered_from(hours)), table(RECORD))
    assert not np.array_equal(table(altered_from(hours - 3)), table(RECORD))


@pytest.mark.parametrize("hours", [0.0, 1.5, 16.4, 16.5, 500.0])
def test_a_nowcast_changes_only_after_the_record_does(hours):
    altered, usual = (nowcast_indices(w, EPOCH).table for w in (altered_from(hours), RECORD))
    assert np.flatnonzero((altered != usual).any(axis=1))[0] == (7.5 + hours) // 3 + 1


@pytest.mark.parametrize("year", [1950, 2060])
def test_a_date_outside_the_record_is_refused(year):
    with pytest.raises(InputError, match="outside the space-weather record"):
        observed_indices(RECORD, EPOCH.replace(year=year))
