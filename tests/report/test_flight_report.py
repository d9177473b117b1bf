import base64
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest

import bsk_reentry as br
from bsk_reentry.gnc.guidance.replanning import Replan
from bsk_reentry.report import flight_figures, page
from bsk_reentry.report.flight_report import failure_of, verdict
from bsk_reentry.report.maps import broken_at_date_line, world_map
from bsk_reentry.report.style import new_figure, png_bytes
from missions import short_flight

MARKUP = '<script>alert("x")</script> & $\\oops$'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        if text.strip() and self.lasttag not in ("style", "title"):
            self.texts.append(text)


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    flight, before = short_flight(), dict(matplotlib.rcParams.copy().items())
    flight = replace(flight, mission=replace(flight.mission, name=MARKUP))
    path = br.save_flight(flight, tmp_path_factory.mktemp("report"))
    assert dict(matplotlib.rcParams.copy().items()) == before
    return path


def lines(figure, panel=0):
    return {line.get_label(): line.get_xydata() for line in figure.axes[panel].lines}


def test_the_verdict_comes_first_and_then_that_it_is_not_on_the_ground(report):
    title, first, second, *_ = Page(report.read_text("utf-8")).texts
    assert title.endswith(MARKUP)
    assert f"{short_flight().miss_km:.2f} km from" in first
    assert "not on the ground" in second


def test_the_report_holds_the_six_figures_and_loads_nothing(report):
    links = Page(report.read_text("utf-8")).links
    assert all(link.startswith("data:") for link in links)
    embedded = {base64.b64decode(link.split(",")[1]) for link in links if "image/png" in link}
    assert embedded == {path.read_bytes() for path in report.parent.glob("*.png")}
    assert len(embedded) == 6


def test_text_in_every_block_stays_text():
    blocks = [page.heading(MARKUP), page.paragraph(MARKUP), page.table([MARKUP], [[MARKUP]])]
    blocks += [page.folded(MARKUP, [page.figure(b"", MARKUP)])]
    parsed = Page(page.render_page(MARKUP, MARKUP, blocks))
    assert "script" not in parsed.tags
    assert parsed.texts == [MARKUP] * 8


def test_a_target_that_went_out_of_reach_is_a_failure_unless_it_was_reached_after_all():
    flight = short_flight("precision")
    gave_up = Replan(3600.0, "error", flight.target, False, 900.0, flight.duration_s)
    assert not failure_of(replace(flight, replans=(gave_up,)))
    elsewhere = replace(flight.final_plan, target=br.Target(lat_deg=0, lon_deg=0))
    far = replace(flight, replans=(gave_up,), final_plan=elsewhere)
    assert verdict(far).startswith("The mission failed: its target went out of reach.")


def test_the_map_ends_the_track_at_the_target_and_the_close_up_shows_the_miss():
    flight = short_flight()
    figure = flight_figures.ground_track_figure(flight)
    target = flight.target.lon_deg, flight.target.lat_deg
    assert lines(figure)["Ground track"][-1] == pytest.approx(target, abs=1)
    assert np.linalg.norm(lines(figure, 1)["Entry"]) == pytest.approx(flight.miss_km, rel=1e-3)


def test_a_miss_on_the_far_side_of_the_earth_gets_no_close_up():
    flight = short_flight()
    antipode = br.Target(lat_deg=-flight.target.lat_deg, lon_deg=flight.target.lon_deg + 180)
    far = replace(flight, final_plan=replace(flight.final_plan, target=antipode))
    assert len(flight_figures.ground_track_figure(far).axes) == 1


def test_cb_is_drawn_with_both_bounds():
    drawn = lines(flight_figures.cb_figure(short_flight()))
    assert drawn.pop("Flown")[:, 1].tolist() == short_flight().cb.tolist()
    del drawn["Planned"]
    assert sorted(line[0, 1] for line in drawn.values()) == [0.025, 0.1]


def test_the_map_has_land_in_the_sahara_and_none_at_point_nemo():
    figure = new_figure()
    land = world_map(figure.subplots(), MARKUP).patches[0].get_path()
    assert land.contains_points([(10, 23), (-123.39, -48.88)]).tolist() == [True, False]
    assert png_bytes(figure).startswith(b"\x89PNG")


def test_a_track_leaves_the_map_at_the_date_line_instead_of_crossing_it():
    lon, lat = broken_at_date_line([0, 10], [175, -175])
    assert np.array_equal(lon, [175, 185, np.nan, -185, -175], equal_nan=True)
    assert np.array_equal(lat, [0, 10, np.nan, 0, 10], equal_nan=True)
