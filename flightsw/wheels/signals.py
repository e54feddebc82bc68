"""The signals of reaction wheels. Each has one value a wheel, about that wheel's axis and relative to the body."""

from flightsw.core.declare import Signal

TRUE_WHEEL_SPEED = Signal("truth.wheel_speed", "rad/s", "wheels", "Wheel speed.", plot="time", summary=("peak",))
WHEEL_SPEED = TRUE_WHEEL_SPEED.at("estimate")

WHEEL_TORQUE = Signal(
    "command.wheel_torque", "N m", "wheels", "Torque on the wheel; the body gets its opposite.", "time"
)
WHEEL_VOLTAGE = Signal(
    "command.wheel_voltage", "V", "wheels", "Mean motor voltage. Zero brakes a driven motor.", "time"
)
WHEEL_DRIVEN = Signal("command.wheel_driven", "", "wheels", "1 while the bridge drives the motor, 0 while it coasts.")

EDGE_COUNT = Signal("raw.edge_count", "", "wheels", "Tachometer edges since the start, signed.")
COUNTS_PER_TURN = Signal("raw.counts_per_turn", "", (), "Edges of both channels in one turn.", rest=1.0)
EDGE_TIME = Signal("raw.edge_time", "s", "wheels", "When the last edge came, by the tachometer's own clock.")
EDGE_AGE = Signal("raw.edge_age", "s", "wheels", "The time since the last edge.")
MEASURED_SPEED = TRUE_WHEEL_SPEED.at("device")
MEASURED_ANGLE = Signal("device.wheel_angle", "rad", "wheels", "Wheel angle since the start.")
WHEEL_ANGLE = MEASURED_ANGLE.at("estimate")
