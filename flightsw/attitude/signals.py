"""The signals of attitude control. Vectors are in body axes."""

from flightsw.core.declare import WXYZ, XYZ, Signal

TRUE_ATTITUDE = Signal("truth.attitude", "", WXYZ, "Attitude, body to inertial.", plot="time")
TRUE_RATE = Signal("truth.rate", "rad/s", XYZ, "Inertial angular velocity.", plot="time", summary=("final",))
ATTITUDE = TRUE_ATTITUDE.at("estimate")
RATE = TRUE_RATE.at("estimate")

TRUE_SUN = Signal("truth.sun", "", XYZ, "The direction of the Sun, in shadow too.")
TRUE_FIELD = Signal("truth.field", "T", XYZ, "The magnetic field.")
SUNLIT = Signal("truth.sunlit", meaning="One in sunlight, zero in the Earth's shadow.")
SUN_REFERENCE = Signal("estimate.sun_reference", "", XYZ, "The Sun's direction by the on-board model, inertial axes.")
FIELD_REFERENCE = Signal("estimate.field_reference", "T", XYZ, "The field by the on-board model, inertial axes.")

TARGET_ATTITUDE = Signal("guidance.attitude", "", WXYZ, "The wanted attitude, target frame to inertial.")
TARGET_RATE = Signal("guidance.rate", "rad/s", XYZ, "The target frame's angular velocity, in its own axes.")
ATTITUDE_ERROR = Signal("guidance.attitude_error", "", WXYZ, "Body to target frame, the short way round.")
RATE_ERROR = Signal("guidance.rate_error", "rad/s", XYZ, "Angular velocity relative to the target frame.")

TORQUE = Signal("control.torque", "N m", XYZ, "The torque that the law wants on the body.")
DIPOLE = Signal("command.dipole", "A m2", XYZ, "The magnetorquers' dipole.", plot="time")
THRUSTER_DUTY = Signal("command.thruster_duty", "", "thrusters", "The share of the cycle for which each fires.", "time")
