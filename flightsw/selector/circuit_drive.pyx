"""The blocks that drive the analogue circuit: from the satellite's demands, or from a schedule."""

from libcpp.vector cimport vector

from flightsw.core.block cimport Block, Port

from flightsw.core.declare import Event, Signal
from flightsw.selector import circuit_signals as circuit
from flightsw.selector.circuit_params import DriveParams, ScheduleParams

STATE = Signal("estimate.circuit_state", "V", circuit.CHANNELS, circuit.CIRCUIT_STATE.meaning, plot="time")
FAULT = Signal("control.circuit_fault", meaning="1 while it charges because the circuit cannot be trusted.")

cdef double IDLE_V = circuit.IDLE_V, SELECTED_V = circuit.SELECTED_V


cdef struct Window:
    int channel
    double start, end


cdef class CircuitSchedule(Block):
    """Releases the circuit from reset, and lowers its inputs at set times: a signal generator for the bench."""

    cdef public Port control, hold
    cdef vector[Window] windows

    kind = "circuit-schedule"
    role = "control"
    Params = ScheduleParams
    outputs = {"control": circuit.CIRCUIT_INPUT, "hold": circuit.CIRCUIT_RESET}

    def configure(self, params):
        self.windows.clear()
        for each in params.selections:
            self.windows.push_back(Window(circuit.CHANNELS.index(each.channel), each.from_s, each.to_s))

    cdef void step(self) noexcept nogil:
        cdef size_t i
        for i in range(3):
            self.control.data[i] = IDLE_V
        for i in range(self.windows.size()):
            if self.windows[i].start <= self.now() < self.windows[i].end:
                self.control.data[self.windows[i].channel] = SELECTED_V
        self.hold.put(0)
