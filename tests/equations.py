"""The method page's equations, written out again with SciPy. Numbers are the paper's."""

import numpy as np
from scipy.linalg import expm

MU, J2, RADIUS = 3.986004415e14, 1.0826261739e-3, 6378136.3
POLE = np.array([0.00137, 0.0, 1.0])  # in GCRF, in March 2014


def continuous(plan, t):
    """A of (18) to (22), at the plan's last node before `t`."""
    r, v = plan.states[np.searchsorted(plan.times, t, "right") - 1].reshape(2, 3)
    a = 1 / (2 / np.linalg.norm(r) - v @ v / MU)
    i = np.arccos(np.cross(r, v) @ POLE / np.linalg.norm(np.cross(r, v)))
    n = np.sqrt(MU / a**3)
    kappa = np.sqrt(1 + 3 * J2 * RADIUS**2 / (8 * a**2) * (1 + 3 * np.cos(2 * i)))
    b, d = (5 * kappa**2 - 2) * n**2, 2 * n * kappa
    return np.array([[0, 0, 1, 0], [0, 0, 0, 1], [b, 0, 0, d], [0, 0, -d, 0]])


def mean_rho_v2(plan, start, end):
    impulse = np.cumsum([0, *(plan.pressure[1:] * np.diff(plan.times))])
    return np.diff(np.interp([start, end], plan.times, impulse))[0] / (end - start)


def mean_cb(plan, start, end):
    edges = np.clip([start, *plan.schedule.swaps, end], start, end)
    return plan.schedule.values @ np.diff(edges) / (end - start)


def discrete(plan, t, dt, substeps=5):
    """A, B and E of one step: (25) with a zero-order hold on each substep."""
    system, step, h = np.zeros((6, 6)), np.eye(6), dt / substeps
    system[:4, :4] = continuous(plan, t)
    for start in t + h * np.arange(substeps):
        rho_v2 = mean_rho_v2(plan, start, start + h)
        system[3, 4:] = -rho_v2, -rho_v2 * mean_cb(plan, start, start + h)
        step = expm(system * h) @ step
    return step[:4, :4], step[:4, 4], step[:4, 5]
