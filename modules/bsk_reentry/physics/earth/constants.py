"""Physical constants, in SI."""

import math

MU = 3.986004415e14  # EGM2008
MU_SUN, MU_MOON = 1.32712440041e20, 4.902800118e12
GRAVITY_RADIUS = 6378136.3  # EGM2008
J2 = 1.0826261738522227e-3  # EGM2008, tide-free
EQUATORIAL_RADIUS = 6378137.0  # WGS84
FLATTENING = 1 / 298.257223563  # WGS84
DAY = 86400.0
SPIN = 2 * math.pi * 1.00273781191135448 / DAY  # rate of the Earth rotation angle (IERS 2010)

GROUND_SPEED = 7.5e3
"""Of a low orbit [m/s], roughly: it turns a small miss in time into one in distance."""

MAX_FLIGHT_DAYS = 1830
"""The longest flight that is planned or flown."""
