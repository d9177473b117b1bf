"""Triangles from an STL or OBJ file, or from boxes."""

import hashlib
import io
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import charset_normalizer
import numpy as np
import shapely

from bsk_reentry.physics.vehicle.airframe import MAX_SIZE_M, UNITS_M, Box
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_choice

MAX_BYTES = 60_000_000
MAX_TRIANGLES = 500_000
MIN_SIZE_M = 0.04  # a PocketQube is 5 cm

_CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))
_SIDES = ((0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3))
_FACES = [face for a, b, c, d in _SIDES for face in ((a, b, c), (a, c, d))]
_COMMENT = re.compile(r"#[^\r\n]*")
# A backslash joins two lines of an OBJ file, unless it ends a word, as it may end a folder's name.
_CONTINUATION = re.compile(r"(?<=[\s\d/])\\[ \t]*(?:\r\n?|\n)")
_SIMPLIFY = "Export the outer surface alone, with fewer triangles."


def box_triangles(boxes: Iterable[Box]) -> np.ndarray:
    """The corners [m] of twelve triangles for each box."""
    return np.reshape([(_CORNERS * b.size_m + b.centre_m)[_FACES] for b in boxes], (-1, 3, 3))


def read_triangles(path: Path | str, unit: str) -> np.ndarray:
    """The corners [m] of a mesh's triangles. It need not be closed, nor wound one way."""
    scale = UNITS_M[check_choice(unit, UNITS_M, "unit")]
    triangles = _parsed(Path(path))
    if len(triangles) > MAX_TRIANGLES:
        raise InputError(
            f"{path} has {len(triangles):,} triangles, over the limit of {MAX_TRIANGLES:,}. "
            + _SIMPLIFY
        )
    if not np.isfinite(triangles).all():
        raise InputError(f"{path} has a vertex that is not a finite number. Export it again.")
    size = float(np.ptp(triangles.reshape(-1, 3), axis=0).max()) if len(triangles) else 0.0
    if size and not MIN_SIZE_M <= size * scale <= MAX_SIZE_M:
        fitting = [name for name, k in UNITS_M.items() if MIN_SIZE_M <= size * k <= MAX_SIZE_M]
        likeliest = min(fitting, key=("m", "mm", "cm", "in").index, default="")
        raise InputError(
            f'{path} is {size * scale:.4g} m across with the unit "{unit}", and a spacecraft is '
            f"from {MIN_SIZE_M:g} to {MAX_SIZE_M:g} m. "
            + (
                f'In "{likeliest}" it would be {size * UNITS_M[likeliest]:.3g} m: set mesh_unit '
                "(in Python, unit) to the unit that it was exported in."
                if likeliest
                else "Check the export's scale, and look for stray vertices."
            )
        )
    if not size or not area_vectors(triangles).any():
        raise InputError(f"{path} has no triangles with any area. Export a surface mesh.")
    return triangles * scale


def area_vectors(triangles: np.ndarray) -> np.ndarray:
    """Each triangle's normal times its area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def digest(triangles: np.ndarray) -> str:
    """A hash by which the same triangles are known again."""
    return hashlib.sha256(np.ascontiguousarray(triangles, "<f8").tobytes()).hexdigest()


def _parsed(path: Path) -> np.ndarray:
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("stl", "obj"):
        raise InputError(f"{path} is not an .stl or .obj file. Export the shape as one of those.")
    try:
        if not path.is_file():
            raise InputError(f"{path} is not a file. Check the path.")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_BYTES / 1e6:g} MB. {_SIMPLIFY}")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if not content.strip():
        raise InputError(f"{path} is empty. Export it again.")
    try:
        with np.errstate(all="ignore"):
            return _stl_triangles(content) if kind == "stl" else obj_triangles(_plain_text(content))
    except Exception as error:  # trimesh raises whatever its parsers meet
        raise InputError(
            f"{path} cannot be read as {kind.upper()} ({error!s:.80}). Export it again."
        ) from None


def _binary_stl(content: bytes) -> bytes | None:
    """The file without any padding at its end, if it is as long as its header's count says."""
    length = 84 + 50 * int.from_bytes(content[80:84], "little")
    return content[:length] if length <= len(content) < length + 50 else None


def _stl_triangles(content: bytes) -> np.ndarray:
    import trimesh  # which takes half a second, and only a mesh needs

    binary = _binary_stl(content)
    data = binary or _plain_text(content)
    mesh = trimesh.load_mesh(io.BytesIO(data), "stl", process=False)
    if not binary and not 0 < 3 * len(mesh.faces) == data.count(b"vertex "):
        raise ValueError("it is empty, cut short or of another format")
    return np.array(mesh.triangles, float).reshape(-1, 3, 3)


def _plain_text(content: bytes) -> bytes:
    """ASCII in lower case with single spaces, which is all that the parsers are sure of."""
    decoded = charset_normalizer.from_bytes(content).best()
    if decoded is None:
        raise ValueError("it is cut short or of another format")
    text = _CONTINUATION.sub(" ", _COMMENT.sub("", str(decoded).lower()))
    lines = (" ".join(line.split()) for line in re.split(r"[\r\n]", text))
    nameless = (re.sub(r"^(solid|endsolid) .*", r"\1", line) for line in lines if line)
    return "\n".join([*nameless, ""]).encode("ascii", "ignore")


# trimesh would cut every polygon into a fan. That fills in the notches of a concave face, such as
# CAD programs write for a bracket or for a panel with a cut-out.
def obj_triangles(text: bytes) -> np.ndarray:
    """From lines in lower case. Raises `ValueError` with the cause."""
    vertices: list[list[bytes]] = []
    faces = defaultdict(list)  # by their number of corners
    for kind, *words in filter(None, map(bytes.split, text.splitlines())):
        if kind == b"v":
            vertices.append(words[:3])
        elif kind == b"f":
            numbers = [int(word.partition(b"/")[0]) for word in words]
            faces[len(numbers)].append([k - 1 if k >= 0 else len(vertices) + k for k in numbers])
        elif kind == b"surf":
            raise ValueError("it has free-form surfaces, and only polygons are read")
    if any(len(vertex) < 3 for vertex in vertices) or min(faces, default=3) < 3:
        raise ValueError("a vertex or a face has fewer than three numbers")
    if any(not 0 <= np.min(each) <= np.max(each) < len(vertices) for each in faces.values()):
        raise ValueError("a face names a vertex that the file does not have")
    points = np.array(vertices, float)
    return np.concatenate([np.empty((0, 3, 3)), *(_cut(points[each]) for each in faces.values())])


def _cut(polygons: np.ndarray) -> np.ndarray:
    """Into fans, except where a triangle of the fan would face the other way."""
    count = polygons.shape[1]
    fans = polygons[:, [(0, k, k + 1) for k in range(1, count - 1)]]
    areas = np.cross(fans[:, :, 1] - fans[:, :, 0], fans[:, :, 2] - fans[:, :, 0])
    normals = areas.sum(axis=1, keepdims=True)
    folded = (np.sum(areas * normals, axis=2) < -1e-9 * np.sum(normals**2, axis=2)).any(axis=1)
    return np.concatenate([fans[~folded].reshape(-1, 3, 3), *map(_concave, polygons[folded])])


def _concave(corners: np.ndarray) -> np.ndarray:
    """Triangulated in the plane that fits it best. It may reach round a hole through a slit."""
    centre = corners.mean(axis=0)
    axes = np.linalg.svd(corners - centre, full_matrices=False)[2][:2]
    outline = shapely.make_valid(shapely.Polygon((corners - centre) @ axes.T))
    rings = shapely.get_coordinates(shapely.constrained_delaunay_triangles(outline))
    return np.asarray(centre + rings.reshape(-1, 4, 2)[:, :3] @ axes)
