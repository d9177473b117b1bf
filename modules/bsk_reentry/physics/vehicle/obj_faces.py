"""The faces of an OBJ file, as triangles.

trimesh cuts every polygon into a fan. That fills in the notches of a concave face, such as CAD
programs write for a bracket or for a panel with a cut-out.
"""

from collections import defaultdict

import numpy as np
import shapely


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
