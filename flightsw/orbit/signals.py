"""The signals of translation. Vectors are in inertial axes, from the central body."""

from flightsw.core.declare import XYZ, Signal

TRUE_POSITION = Signal("truth.position", "m", XYZ, "Inertial position.", plot="path")
TRUE_VELOCITY = Signal("truth.velocity", "m/s", XYZ, "Inertial velocity.")
POSITION = TRUE_POSITION.at("estimate")
VELOCITY = TRUE_VELOCITY.at("estimate")
