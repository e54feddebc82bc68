"""The signals of an air-bed vehicle. The table's frame has its origin at the centre, x along the length and z up."""

from flightsw.core.declare import Signal

# Two thrusters on each face, as seen from above with the body's x to the right. Each pushes into its face.
VALVES = ("1", "2", "3", "4", "5", "6", "7", "8")
POSE_AXES = ("x", "y", "heading")

VALVE_TIME = Signal("command.valve_time", "s", VALVES, "How long each valve is open, from the start of this cycle.")
AIR_SUPPLY = Signal("command.air_supply", "", (), "1 floats the vehicle. At 0 it stands on the table.")

TRUE_TANK_PRESSURE = Signal("truth.tank_pressure", "Pa", (), "Gauge pressure in the tank.", "time", ("final",))
MEASURED_TANK_PRESSURE = TRUE_TANK_PRESSURE.at("device")

TRUE_POSE = Signal("truth.pose", "", POSE_AXES, "x and y (m), and the heading (rad, anticlockwise from x).")
MEASURED_POSE = TRUE_POSE.at("device")  # valid only in the cycles that bring a new frame
POSE = TRUE_POSE.at("estimate")
