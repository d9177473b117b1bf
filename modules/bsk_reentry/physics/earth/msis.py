"""pymsis's Fortran models, called from compiled code.

The public call costs twenty times the model's own time for a single point. The entry point used
here is private, so pymsis is pinned and a test holds the two calls equal.
"""

import ctypes
import math
from functools import cache
from typing import Any

import numpy as np
import pymsis
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from pymsis import msis00f, msis21f

from bsk_reentry.physics.earth.indices import AP, DAY_OF_YEAR, F107, F107_MEAN
from bsk_reentry.physics.earth.msis_domain import usable_ap, usable_flux
from bsk_reentry.support.compiled import jitable
from bsk_reentry.support.vectors import Vector

# Each model's library, and its switch between daily Ap (1) and the 3-hourly history (-1).
_MODELS = {"00": (msis00f, 1), "2.1": (msis21f, -1)}
_OUTPUT, _VALUES = 14, 25  # the routine's 14 inputs, then its 11 outputs
_ARGUMENT_OFFSETS = (*range(8), _OUTPUT)


def prepare_msis(version: str) -> int:
    """Set a model's switches, which other users of pymsis share, and return its address."""
    library, _ = _MODELS[version]
    address, options = _entry_point(version)
    if library._last_used_options != options:
        when = np.datetime64("2000-01-01")
        pymsis.calculate(when, 0, 0, 400, 150, 150, [[4] * 7], options=options, version=version)
    return address


@cache
def _entry_point(version: str) -> tuple[int, list[float]]:
    library, ap_mode = _MODELS[version]
    prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    unwrap = prototype(("PyCapsule_GetPointer", ctypes.pythonapi))
    options = pymsis.msis.create_options(geomagnetic_activity=ap_mode)
    return unwrap(library.pymsiscalc._cpointer, None), options


@intrinsic
def _call(_context: Any, address: Any, inputs: Any) -> Any:
    """pymsiscalc(day, utsec, lon, lat, z, sflux, sfluxavg, ap, output, n=1), by reference."""

    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        values = cgutils.alloca_once(builder, ir.FloatType(), size=_VALUES)
        slots = [builder.gep(values, [cgutils.int32_t(k)]) for k in range(_OUTPUT + 1)]
        for k, value in enumerate(cgutils.unpack_tuple(builder, arguments[1])):
            builder.store(builder.fptrunc(value, ir.FloatType()), slots[k])
        references = [slots[k] for k in _ARGUMENT_OFFSETS]
        references.append(cgutils.alloca_once_value(builder, cgutils.int32_t(1)))
        routine = ir.FunctionType(ir.VoidType(), [reference.type for reference in references])
        builder.call(builder.inttoptr(arguments[0], routine.as_pointer()), references)
        return builder.fpext(builder.load(slots[_OUTPUT]), ir.DoubleType())

    return types.float64(address, inputs), generate


def _run(address: int, inputs: tuple[float, ...]) -> float:
    """The density for the routine's 14 inputs. This is the way for plain Python."""
    values = np.zeros(_VALUES, np.float32)
    values[:_OUTPUT] = inputs
    references = [values[k:].ctypes.data for k in _ARGUMENT_OFFSETS]
    routine = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (len(references) + 1))(address)
    routine(*references, ctypes.byref(ctypes.c_int(1)))
    return float(values[_OUTPUT])


@overload(_run, inline="always")
def _run_compiled(address, inputs):  # type: ignore[no-untyped-def]
    return lambda address, inputs: _call(address, inputs)


@jitable
def msis_density(address: int, indices: np.ndarray, day_second: float, place: Vector) -> float:
    """Density [kg/m³] at a geodetic `place` (rad, rad, m), given one row of an index table.

    The inputs are held within the model's domain. Below the ellipsoid, where a trial step may
    reach, the air is that at the surface.
    """
    lat, lon, height = place[0], place[1], max(place[2], 0.0)
    if not math.isfinite(lat + lon + place[2]):
        return math.nan
    flux, mean_flux = usable_flux(indices[F107], indices[F107_MEAN])
    inputs = (
        indices[DAY_OF_YEAR], float(day_second), math.degrees(lon), math.degrees(lat), height / 1e3,
        flux, mean_flux, usable_ap(indices[AP], lat, height), indices[AP + 1], indices[AP + 2],
        indices[AP + 3], indices[AP + 4], indices[AP + 5], indices[AP + 6],
    )  # fmt: skip
    return _run(address, inputs)
