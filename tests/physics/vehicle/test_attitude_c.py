"""The attitude law in C: against the Python, on bad input, under the sanitizers, and on an M4."""

import math
import re
import shutil
import subprocess
import zlib
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import erfa
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import c_attitude
import c_build
from bsk_reentry.operations.export_attitude import attitude_files, example_data, example_steps
from bsk_reentry.physics.earth.clock import gps_seconds
from bsk_reentry.physics.earth.constants import SPIN
from bsk_reentry.physics.vehicle.authority import authority_of
from bsk_reentry.physics.vehicle.pointing_data import LAYOUT, Status, checked, pointing_data
from bsk_reentry.physics.vehicle.pointing_step import AttitudeLaw, Reference, Sensed
from physics.vehicle.shapes import winged, winged_with

pytestmark = pytest.mark.slow

DATA = example_data()


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return c_attitude.build_library(tmp_path_factory.mktemp("c"))


@pytest.fixture(params=["python", "c"])
def new_law(request, library):
    def new(data=DATA):
        law = AttitudeLaw() if request.param == "python" else c_attitude.CAttitude(library)
        assert data is None or law.load(data) == Status.OK
        return law

    return new


@cache
def inputs():
    return [sensed for sensed, _, _ in example_steps(DATA)]


def answers(law, data, calls):
    """A row a step: the status, the rotation matrix (which has no sign), the rate and Cb."""
    assert law.load(data) == Status.OK
    steps = (law.step(call) for call in calls)
    return np.array([[s, *np.outer(q, q).ravel(), *rate, cb] for s, (q, rate, cb) in steps])


def edited(name, index, value):
    """The example's data with one number changed, and a checksum that fits."""
    record = np.frombuffer(DATA, LAYOUT).copy()
    record[name].flat[index] = value
    record["checksum"] = zlib.crc32(record.tobytes()[:-4])
    return record.tobytes()


def circling(t, q=(0, 0, 0, 1), cb=0.012, height=300e3, start=1.1e9):
    """On the equator, with the wheels at rest."""
    radius = 6378137.0 + height
    speed = math.sqrt(3.986004e14 / radius)
    cos, sin = math.cos(speed / radius * t), math.sin(speed / radius * t)
    r, v = (radius * cos, radius * sin, 0), (-speed * sin, speed * cos, 0)
    return Sensed(start + t, r, v, q, (0, 0, 0), (0, 0, 0), cb)


def tracked(law, times, q=(0, 0, 0, 1), **given):
    """The answers to a body that is always where it was last told to be."""
    steps = []
    for t in times:
        steps.append(law.step(circling(t, q, **given)))
        q = steps[-1][1].q
    return steps


def ahead_in(body, sensed):
    through_air = np.array(sensed.v) - np.cross([0, 0, SPIN], sensed.r)
    return body.inv().apply(through_air / np.linalg.norm(through_air))


@pytest.mark.parametrize("sun_share", [0.0, 0.4])
def test_the_c_answers_as_the_python_does_at_every_step(library, sun_share):
    data = pointing_data(winged_with(sun_pointing_share=sun_share))
    python, c = (
        answers(law, data, inputs()) for law in (AttitudeLaw(), c_attitude.CAttitude(library))
    )
    assert np.ptp(python[:, -1]) > 0.01
    np.testing.assert_allclose(c, python, rtol=0, atol=1e-9)


def test_the_c_numbers_the_statuses_as_the_python_does():
    header = c_attitude.SOURCE.with_suffix(".h").read_text()
    statuses = {name: int(value) for name, value in re.findall(r"DA_(\w+) = (\d+)", header)}
    assert statuses == {status.name: status.value for status in Status} | {"NULL": len(Status)}


def test_the_cb_of_any_attitude_is_that_of_the_shapes_whole_table(new_law):
    vehicle = winged().vehicle
    authority, law = authority_of(vehicle), new_law(pointing_data(vehicle))
    for k, body in enumerate(Rotation.random(200, rng=5)):
        height = 100e3 * 6 ** (k / 200)
        sensed = circling(60.0 * k, body.as_quat(), height=height)
        right = authority.cb_along(ahead_in(body, sensed)[None], authority.air.density_at(height))
        assert law.step(sensed)[1].cb_now == pytest.approx(right[0], rel=0.015)


def test_from_any_attitude_it_slews_within_its_rate_to_the_drag_that_was_asked(new_law):
    for body in Rotation.random(4, rng=2):
        steps = tracked(new_law(edited("sun_share", 0, 0)), range(0, 400, 2), body.as_quat())
        assert [status for status, _ in steps] == [Status.STARTED] + [Status.OK] * 199
        frames = Rotation.from_quat([reference.q for _, reference in steps])
        assert (frames[0].inv() * body).magnitude() < 1e-9
        turns = (frames[:-1].inv() * frames[1:]).as_rotvec() / 2
        assert np.array([each.rate for _, each in steps[1:]]) == pytest.approx(turns, abs=1e-4)
        assert np.degrees(np.linalg.norm(turns, axis=1)).max() < 2.2  # the path's and the lean's
        box_cb = np.abs(ahead_in(frames[-1], circling(398))) @ [0.003, 0.008, 0.03]
        assert box_cb == pytest.approx(0.012, rel=0.04)


def test_around_noon_it_points_at_the_sun_of_the_iau(new_law):
    start = gps_seconds(datetime(2031, 4, 10, tzinfo=UTC))
    q = tracked(new_law(), range(0, 700, 2), start=start)[-1][1].q
    sun = -erfa.epv00(*erfa.cal2jd(2031, 4, 10))[0]["p"]
    assert Rotation.from_quat(q).apply([0, 0, 1]) @ sun / np.linalg.norm(sun) > math.cos(0.01)


BAD = {
    "gps_s": Status.BAD_TIME,
    "r": Status.BAD_ORBIT,
    "v": Status.BAD_ORBIT,
    "q": Status.BAD_ATTITUDE,
    "rate": Status.BAD_ATTITUDE,
    "wheels": Status.BAD_MOMENTUM,
}


@pytest.mark.parametrize("junk", [math.nan, math.inf, -1e300])
def test_a_bad_input_is_named_holds_the_reference_and_leaves_no_trace(new_law, junk):
    law, spared = new_law(), new_law()
    last, _ = (tracked(each, range(30))[-1][1] for each in (law, spared))
    good = circling(30, last.q)
    for name, status in BAD.items():
        value = junk if name == "gps_s" else (*getattr(good, name)[:-1], junk)
        assert law.step(good._replace(**{name: value})) == (status, last._replace(rate=(0, 0, 0)))
    assert law.step(circling(29, last.q))[0] == Status.BAD_TIME
    assert law.step(good._replace(cb_wanted=math.nan)) == (Status.BAD_COMMAND, spared.step(good)[1])


def test_one_wild_position_does_not_end_the_steering_even_as_the_first(new_law):
    law = new_law()
    tracked(law, range(2), height=110e3)
    statuses = [status for status, _ in tracked(law, range(2, 14))]
    assert statuses == [Status.BAD_ORBIT] * 10 + [Status.STARTED, Status.OK]
    assert law.step(circling(14, height=110e3))[0] == Status.BAD_ORBIT
    assert tracked(new_law(), range(2), height=110e3)[-1][0] == Status.ENDED


def test_it_needs_data_and_only_new_data_start_it_again(new_law):
    law = new_law(None)
    assert law.step(circling(0)) == (Status.NO_DATA, Reference())
    statuses = []
    for t, data in enumerate([DATA, DATA, DATA[:-1], edited("floor", 0, 125e3), b"DGTB" + DATA]):
        statuses.append((law.load(data), law.step(circling(t))[0]))
    assert statuses == [
        (Status.OK, Status.STARTED),
        (Status.OK, Status.OK),
        (Status.DAMAGED, Status.OK),
        (Status.OK, Status.STARTED),
        (Status.FOREIGN, Status.OK),
    ]


def test_the_c_refuses_null_pointers(library):
    law, null = c_attitude.CAttitude(library), len(Status)
    assert law.c.da_load(law.state, None, len(DATA)) == Status.DAMAGED
    assert law.c.da_load(None, DATA, len(DATA)) == law.c.da_step(law.state, None, None) == null


@pytest.mark.parametrize(
    "edit",
    [
        ("rate", 0, 0),
        ("cb_min", 0, 1),
        ("sun_share", 0, 2),
        ("sun_axis", 0, 1),
        ("inertia", 2, -1),
        ("range_heights", 5, 0),
        ("bounds", 3, 1),
        ("heights", 9, 0),
        ("levels", 0, 23),
        ("weights", 100, math.nan),
        ("ahead", 70, 0.5),
        ("up", 0, 0.04),
        ("path_cb", 1000, 1),
    ],
    ids=lambda edit: edit[0],
)
def test_data_with_a_right_checksum_and_impossible_contents_are_refused(new_law, edit):
    assert new_law().load(edited(*edit)) == Status.DAMAGED


def test_a_later_format_is_refused(new_law):
    assert new_law().load(edited("format", 0, 2)) == Status.FOREIGN


def test_no_data_with_a_bit_flipped_are_accepted(library):
    """Every bit at both ends, and one in 41 between: a CRC-32 treats those all alike."""
    data, law, bits = bytearray(DATA), c_attitude.CAttitude(library), 8 * len(DATA)
    for bit in [*range(600), *range(600, bits, 41), *range(bits - 64, bits)]:
        data[bit // 8] ^= 1 << bit % 8
        assert law.load(bytes(data)) == checked(bytes(data)) != Status.OK
        data[bit // 8] ^= 1 << bit % 8
    assert law.load(bytes(data)) == Status.OK


@pytest.mark.parametrize("flag", ["-ffast-math", "-ffinite-math-only", "-fno-honor-nans"])
def test_it_does_not_compile_where_nan_is_not_honoured(tmp_path, flag):
    with pytest.raises(RuntimeError, match=r"need NaN|use of NaN"):
        c_build.compile_c(flag, "-c", c_attitude.SOURCE, "-o", tmp_path / "law.o")


@pytest.mark.skipif(not shutil.which("gcc"), reason="the address sanitizer comes with gcc")
def test_fuzzed_data_and_inputs_are_clean_under_the_sanitizers(tmp_path):
    (tmp_path / "data").write_bytes(DATA)
    (tmp_path / "inputs").write_bytes(b"".join(map(c_attitude.input_bytes, inputs()[-2000:])))
    sanitize = "-fsanitize=address,undefined,float-cast-overflow,float-divide-by-zero"
    source = Path(__file__).with_name("fuzz_attitude.c")
    build = ["gcc", *c_build.STRICT, "-O1", sanitize, "-fno-sanitize-recover=all", source]
    subprocess.run([*build, f"-I{c_attitude.SOURCE.parent}", "-lm"], cwd=tmp_path, check=True)
    command = ["./a.out", "data", "inputs", "600"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, ""), ran.stdout
    assert 200 < int(ran.stdout.split()[0]) < 500


def test_it_fits_a_cortex_m4_and_gives_the_same_answers_there(tmp_path):
    m4, calls = c_attitude.M4Attitude(tmp_path), inputs()[:1000]
    right = answers(AttitudeLaw(), DATA, calls)
    np.testing.assert_allclose(answers(m4, DATA, calls), right, rtol=0, atol=1e-9)
    m4.count_instructions(True)
    for call in inputs()[1000:1003]:
        assert m4.step(call)[0] == Status.OK and 10_000 < m4.instructions < 250_000
    assert m4.code_bytes < 32_000 and m4.ram_bytes < 3000


def test_the_example_passes_its_vectors_and_fails_a_wrong_one(tmp_path):
    for name, content in attitude_files().items():
        (tmp_path / name).write_bytes(content)
    sources = tmp_path / "attitude_example.c", tmp_path / "drag_attitude.c"
    c_build.compile_c("-O1", *sources, "-lm", "-o", tmp_path / "example")
    command = ["./example", "example_attitude.bin", "attitude_vectors.csv"]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert re.fullmatch(r"\d{4} steps, 0 wrong.\n", ran.stdout) and ran.returncode == 0
    rows = [line.split(",") for line in (tmp_path / command[2]).read_text().splitlines()]
    assert {int(row[18]) for row in rows[1:]} == set(range(Status.NO_DATA))
    assert sum("" in row for row in rows) > 5  # an empty cell is a NaN
    rows[520][20] = str(float(rows[520][20]) + 1e-6)
    (tmp_path / command[2]).write_text("\n".join(map(",".join, rows)))
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 1
