import numpy as np
import pytest
from scipy.special import gammaln, lpmv

from bsk_reentry.physics.earth.gravity import coefficients, gravity_field, harmonic_acceleration
from bsk_reentry.simulation.truth.true_world import earth_body

MU, RADIUS = 3.986004415e14, 6378136.3
PLACES = [(4.1e6, -3.2e6, 4.0e6), (-6.6e6, 0.9e6, -0.1e6), (0.3e6, 0.2e6, -6.45e6)]


def disturbing_potential(degree, position):
    """The textbook sum, with scipy's Legendre functions."""
    n, m = (index[3:] for index in np.tril_indices(degree + 1))
    c, s = (table[n, m] for table in coefficients())
    r, lon = np.linalg.norm(position), np.arctan2(position[1], position[0])
    norm = np.sqrt((2 - (m == 0)) * (2 * n + 1) * np.exp(gammaln(n - m + 1) - gammaln(n + m + 1)))
    legendre = (-1.0) ** m * norm * lpmv(m, n, position[2] / r)
    waves = c * np.cos(m * lon) + s * np.sin(m * lon)
    return MU / r * np.sum((RADIUS / r) ** n * legendre * waves)


def test_the_bundle_holds_egm2008s_published_coefficients():
    c, s = coefficients()
    expected = [-4.84165143790815e-4, 2.43938357328313e-6, -1.40027370385934e-6]
    assert [c[2, 0], c[2, 2], s[2, 2]] == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize("degree", [2, 15, 70])
@pytest.mark.parametrize("place", PLACES)
def test_gravity_is_the_gradient_of_the_legendre_series(degree, place):
    gradient = [
        (disturbing_potential(degree, place + h) - disturbing_potential(degree, place - h)) / 100
        for h in 50 * np.eye(3)
    ]
    assert harmonic_acceleration(gravity_field(degree), place) == pytest.approx(gradient, abs=1e-10)


@pytest.mark.parametrize("place", [*PLACES, (0.0, 0.0, 6.5e6)])
def test_gravity_is_basilisks_even_at_the_pole(place):
    body = earth_body(40)
    body.initBody(0)
    total = np.ravel(body.gravityModel.computeField(list(place)))
    expected = total + MU * np.array(place) / np.linalg.norm(place) ** 3
    assert harmonic_acceleration(gravity_field(40), place) == pytest.approx(expected, abs=1e-12)
