"""What every action selector reads and writes."""

from flightsw.core.declare import Signal

DEMAND = Signal("estimate.demand", "", ("charge", "record", "transmit"), "How much each action is wanted, 0 to 1.")
ACTION = Signal("control.action", meaning="The chosen action.", states=("drift", "charge", "record", "transmit"))
