"""The radio between craft. All that one craft's flight code knows of another comes through it."""

from libcpp.vector cimport vector

from flightsw.core.algebra cimport Noise
from flightsw.core.block cimport Block, Port

from flightsw.core.declare import NEIGHBOUR_AGE, NEVER_HEARD_S, TRANSMITTING
from flightsw.errors import BadValue

MAX_IN_TRANSIT = 50_000_000  # values
_SENT_AT_ONCE = ("sensor", "estimate", "guidance")


cdef struct Field:  # one number of one neighbour's message
    const double* sent
    double* heard


cdef class Crosslink(Block):
    """One craft's receiver. Each period, each neighbour sends one message, which arrives late, or never.

    The last to arrive is held. A sensor, estimate or guidance signal is sent as this cycle made it; any other as the
    cycle before left it, so that it may depend on what was heard.
    """

    cdef public dict inputs, outputs, peers
    cdef public tuple previous
    cdef dict ports, sources
    cdef Port age
    cdef vector[Field] fields  # neighbour by neighbour
    cdef vector[const double*] transmitting
    cdef vector[double] in_transit  # a ring of periods; in each, every neighbour's flag and then its message
    cdef size_t depth, head, length
    cdef double loss
    cdef Noise noise

    def __init__(self):
        self.inputs = {"transmitting": TRANSMITTING}
        self.outputs = {"age": NEIGHBOUR_AGE.at("device")}
        self.peers = {"transmitting": TRANSMITTING}
        self.previous, self.ports, self.sources = (), {}, {}

    def carry(self, signal):
        """Deliver a signal that `Signal.of_neighbours` made."""
        if signal.heard:
            self.outputs[signal.heard] = signal.at("device")
            self.peers[signal.heard] = signal.as_sent()
            if not signal.heard.startswith(_SENT_AT_ONCE):
                self.previous += (signal.heard,)

    def peer_numbers(self):
        return self.neighbours

    def dimensions(self):
        return {"neighbours": max(1, len(self.neighbours))}

    def bind(self, name, port):
        self.ports[name] = port

    def bind_peers(self, name, ports):
        self.sources[name] = ports

    def reset(self):
        cdef Port sent, heard
        cdef int slot, i
        self.fields.clear()
        self.transmitting.clear()
        for slot in range(len(self.neighbours)):
            self.transmitting.push_back((<Port>self.sources["transmitting"][slot]).data)
            for name in self.outputs:
                if name != "age":
                    sent, heard = self.sources[name][slot], self.ports[name]
                    for i in range(sent.size):
                        self.fields.push_back(Field(sent.data + i, heard.data + slot * sent.size + i))
        self.length = self.fields.size() // max(1, len(self.neighbours))
        self.age, self.loss, self.head = self.ports["age"], self.params.loss, 0
        self.age.values[:] = NEVER_HEARD_S
        self.noise.state = self.seed()
        periods, size = self.params.delay_s / self.dt, self.fields.size() + self.transmitting.size()
        if periods * max(size, 1) > MAX_IN_TRANSIT:
            raise BadValue("delay_s", "holds too many messages in transit. Shorten it, or lower rate_hz.")
        self.depth = round(periods) + 1
        self.in_transit.assign(self.depth * size, 0.0)

    cdef void step(self) noexcept nogil:
        cdef size_t slot, i, size = self.fields.size() + self.transmitting.size()
        cdef double* leaving = self.in_transit.data() + self.head * size
        self.head = self.head + 1 if self.head + 1 < self.depth else 0
        cdef const double* arriving = self.in_transit.data() + self.head * size
        cdef const Field* fields = self.fields.data()
        for slot in range(self.transmitting.size()):
            leaving[0] = (self.loss == 0 or self.noise.uniform() >= self.loss) and self.transmitting[slot][0] > 0.5
            for i in range(self.length):
                leaving[1 + i] = fields[i].sent[0]
            if arriving[0] != 0:
                for i in range(self.length):
                    fields[i].heard[0] = arriving[1 + i]
                self.age.data[slot] = (self.depth - 1) * self.dt
            else:
                self.age.data[slot] = self.age.data[slot] + self.dt
            leaving, arriving, fields = leaving + 1 + self.length, arriving + 1 + self.length, fields + self.length
