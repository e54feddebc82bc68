"""A client that outwaits a busy machine."""

from functools import partialmethod

from support.commands import PATIENCE_S, until

from groundsw.client import Client


class PatientClient(Client):
    """Only its default timeouts differ."""

    send = partialmethod(Client.send, timeout_s=PATIENCE_S)
    submit = partialmethod(Client.submit, timeout_s=PATIENCE_S)
    value = partialmethod(Client.value, timeout_s=PATIENCE_S)
    history = partialmethod(Client.history, timeout_s=PATIENCE_S)
    wait_for = partialmethod(Client.wait_for, timeout_s=PATIENCE_S)
    wait_for_event = partialmethod(Client.wait_for_event, timeout_s=PATIENCE_S)

    def craft(self, name="", timeout_s=PATIENCE_S):
        return super().craft(name, timeout_s)


def step(client, cycles):
    """Returns once a paused flight has run so many more cycles."""
    flight = client.craft().flight
    end = until(lambda: flight.health.cycle) + cycles
    client.send(f"step {cycles}")
    until(lambda: flight.health.cycle == end)
