from pathlib import Path

import pytest

from bsk_reentry.report.briefing import Briefing
from bsk_reentry.report.wording import casualties_text, odds_text
from bsk_reentry.support.phrases import km_text

BRIEFING = Briefing(
    ["Send it.", ""],
    [("Miss", "3 km"), ("Entry window", "2024-03-05 19:03:46 to 2024-03-05 19:05:05 UTC")],
    ["The fixes are stale."],
    ["", "The weather is predicted."],
)


def test_the_answer_comes_first_and_then_the_figures_and_the_warnings():
    assert BRIEFING.text(Path("report.html"), 200).splitlines()[:-1] == [
        "Send it.",
        "",
        "  Miss          3 km",
        "  Entry window  2024-03-05 19:03:46 to 2024-03-05 19:05:05 UTC",
        "",
        "Warning: The fixes are stale.",
        "Note: The weather is predicted.",
        "",
    ]


def test_a_narrow_terminal_keeps_the_column_of_figures_and_splits_no_date():
    assert BRIEFING.text(Path("report.html"), 45).splitlines()[3:5] == [
        "  Entry window  2024-03-05 19:03:46 to",
        "                2024-03-05 19:05:05 UTC",
    ]


@pytest.mark.parametrize("casualties", [0.0, 2.7e-158, 9e-10])
def test_casualties_in_the_far_tail_are_given_as_a_bound(casualties):
    assert casualties_text(casualties) == odds_text(casualties) == "under 1e-09"


def test_an_expected_miss_has_two_significant_digits():
    assert [km_text(x) for x in (0.2649, 9.96, 3675.7)] == ["0.26 km", "10 km", "3,700 km"]
