"""The Earth, wherever a scenario names no other body."""

EARTH_MU_M3_S2 = 3.986004418e14
EARTH_RADIUS_M = 6378137.0
EARTH_RATE_RAD_S = 7.2921159e-5
