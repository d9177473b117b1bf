import json

import pytest
import shapely

import bsk_reentry as br
from bsk_reentry.formats.zones import read_zones
from bsk_reentry.physics.impact.settings import Descent, Fragment
from formats.input_samples import save
from formats.mission_samples import mission_text

WHEEL = '[[fragments]]\nname = "wheel"\nmass_kg = 0.5\narea_m2 = 0.01\n'
BOX = [[10, 10], [20, 10], [20, 20], [10, 20], [10, 10]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def feature(geometry, name="reef"):
    return {"type": "Feature", "properties": {"NAME": name}, "geometry": geometry}


def zones(folder, document):
    return read_zones(save(folder, json.dumps(document), "zones.geojson"))


def mission(folder, **parts):
    return br.read_mission(save(folder, mission_text(**parts), "mission.toml"))


def test_a_mission_takes_fragments_a_descent_and_keep_outs(tmp_path):
    zones(tmp_path, feature(polygon(BOX)))
    rest = f"{WHEEL}count = 3\n[descent]\nbreakup_alt_km = 90\n"
    rest += '[keep_out]\nland_km = 370\nfiles = "zones.geojson"'
    read = mission(tmp_path, target='name = "Point Nemo"\non_ground = true', rest=rest)
    assert read.fragments == (Fragment(name="wheel", mass_kg=0.5, area_m2=0.01, count=3),)
    assert (read.descent, read.target.on_ground) == (Descent(breakup_alt_km=90), True)
    assert (read.keep_out.land_km, read.keep_out.zones["reef"].area) == (370, 100)


def test_safest_is_a_choice_when_alone_and_a_label_beside_coordinates(tmp_path):
    assert not mission(tmp_path, target='name = "Safest"', rest=WHEEL).target.chosen
    labelled = mission(tmp_path, target='name = "safest"\nlat_deg = 1\nlon_deg = 2').target
    assert labelled.chosen and not labelled.is_safest


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        (
            {"rest": WHEEL + WHEEL.replace("0.5", "-1")},
            r"fragments\[2\] 'wheel'.mass_kg = -1 is out",
        ),
        ({"rest": WHEEL + "count = 2.5"}, "'wheel'.count = 2.5 is not a whole number"),
        ({"rest": WHEEL + "drag_coefficient = 0"}, "'wheel'.drag_coefficient = 0 is out of range"),
        ({"rest": WHEEL.replace("0.01", "100")}, "'wheel': mass_kg / area_m2 = 0.005 .* units"),
        ({"rest": WHEEL.replace("area_m2", "area")}, "'wheel'.area is not a known key.*area_m2"),
        ({"rest": WHEEL.replace("mass_kg = 0.5", "")}, "'wheel'.mass_kg is missing"),
        ({"rest": WHEEL * 501}, "501 kinds are over the limit of 500"),
        ({"target": 'name = "safest"'}, r'"safest" needs .* Add \[\[fragments\]\]'),
        ({"target": 'name = "Point Nemo"\non_ground = true'}, "on_ground needs to know what lands"),
        ({"rest": "[keep_out]\nland_km = 50"}, "keep_out needs to know what lands"),
        ({"rest": "[descent]\nconfidence = 0.95"}, "descent needs to know what lands"),
        ({"rest": f"{WHEEL}[descent]\nconfidence = 95"}, "descent.confidence = 95 is out of range"),
        ({"rest": f"alt_km = 80\n{WHEEL}[descent]\nbreakup_alt_km = 90"}, "above the entry"),
        ({"rest": f'{WHEEL}[keep_out]\nfiles = ["no.json"]'}, "keep_out.files: .*no such file"),
    ],
)
def test_a_bad_fragment_or_descent_is_named(tmp_path, parts, message):
    with pytest.raises(br.InputError, match=message):
        mission(tmp_path, **parts)


@pytest.mark.parametrize(
    ("ring", "area", "inside", "outside"),
    [
        (BOX[::-1][:-1], 100, (15, 15), (25, 15)),
        ([[170, 0], [-170, 0], [-170, 10], [170, 10]], 200, (-175, 5), (0, 5)),
        ([[170, 0], [190, 0], [190, 10], [170, 10]], 200, (-175, 5), (0, 5)),
        ([[170, 0], [-180, 0], [-180, 10], [170, 10]], 3500, (0, 5), (175, 5)),
        ([[170, 0], [180, 0], [-170, 0], [-170, 10], [180, 10], [170, 10]], 200, (179, 5), (0, 5)),
        ([[-180, -90], [180, -90], [180, -60], [-180, -60]], 10800, (0, -70), (0, -50)),
        ([[lon, -60] for lon in range(-170, 180, 20)], 10800, (179, -89), (0, -50)),
        ([[lon, -60] for lon in range(-180, 181, 20)], 10800, (179, -89), (0, -50)),
        ([[lon, -60] for lon in range(0, 360, 20)], 10800, (179, -89), (0, -50)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*either way round")
def test_a_zone_may_cross_the_antimeridian_or_hold_a_pole(tmp_path, ring, area, inside, outside):
    (zone,) = zones(tmp_path, polygon(ring)).values()
    assert zone.area == pytest.approx(area)
    assert shapely.contains_xy(zone, [inside, outside]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("east", "winding", "width"), [(170, 1, 340), (170, -1, 20), (100, 1, 200)]
)
def test_the_winding_says_which_way_a_long_side_goes(tmp_path, east, winding, width):
    ring = [[-east, -60], [east, -60], [east, 60], [-east, 60]][::winding]
    with pytest.warns(UserWarning, match=f"either way round.* {width}° long"):
        (zone,) = zones(tmp_path, polygon(ring)).values()
    assert zone.area == pytest.approx(120 * width)
    assert shapely.contains_xy(zone, 0, 0) == (width > 180)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("west", "north"), [(0, 90), (-180, 90), (0, -60)])
@pytest.mark.parametrize("winding", [1, -1])
def test_a_side_of_360_degrees_goes_all_the_way_round(tmp_path, west, north, winding):
    ring = [[west, -90], [west + 360, -90], [west + 360, north], [west, north]][::winding]
    (zone,) = zones(tmp_path, polygon(ring)).values()
    assert zone.equals(shapely.box(-180, -90, 180, north))


def test_a_hole_goes_the_way_that_keeps_it_inside(tmp_path):
    outer = [[170, 0], [-170, 0], [-170, 10], [170, 10]]
    with pytest.warns(UserWarning, match="20° long"):
        found = zones(tmp_path, polygon(outer, [[175, 2], [-175, 2], [-175, 4], [175, 4]]))
    assert [zone.area for zone in found.values()] == [pytest.approx(180)]


def test_holes_are_left_out_and_features_of_one_name_are_joined(tmp_path):
    holed = polygon(BOX, [[12, 12], [14, 12], [14, 14], [12, 14]])
    other = {"type": "MultiPolygon", "coordinates": [[[[0, 0, 5], [2, 0, 5], [0, 2, 5]]]]}
    found = zones(
        tmp_path, {"type": "FeatureCollection", "features": [feature(holed), feature(other)]}
    )
    assert {name: zone.area for name, zone in found.items()} == {"reef": 98}


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        (polygon([[0, 0], [10, 10], [10, 0], [0, 10]]), "sides cross"),
        (polygon([[-40, 120], [-30, 120], [-30, 130]]), r"\[longitude, latitude\], in that order"),
        (polygon([[0, 0], [1, 1], [0, 0]]), "fewer than three corners"),
        (polygon([[0, 0], [1, float("nan")], [1, 0]]), "is not a place"),
        (polygon(*BOX), "not a ring"),
        (polygon(BOX, [[0, 0], [1, 0], [1, 1]]), "Use a MultiPolygon"),
        ({"type": "Point", "coordinates": [0, 0]}, "is a 'Point'"),
        (None, "without a geometry"),
    ],
)
def test_a_bad_polygon_is_named(tmp_path, geometry, message):
    with pytest.raises(br.InputError, match=rf"zones\.geojson, zone 'reef': .*{message}"):
        zones(tmp_path, feature(geometry))
