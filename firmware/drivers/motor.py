"""A DC motor behind an H-bridge with two PWM inputs, such as the DRV8873: both low coasts, both high brakes."""

import machine

from firmware import const, micropython

_FULL = const(65535)


class Motor:
    def __init__(self, forward_pin: int, reverse_pin: int, pwm_hz: int, supply_mv: int) -> None:
        # The PWM is never switched off, because deinit() can leave a pin high.
        self._set_forward = machine.PWM(machine.Pin(forward_pin), freq=pwm_hz, duty_u16=0).duty_u16
        self._set_reverse = machine.PWM(machine.Pin(reverse_pin), freq=pwm_hz, duty_u16=0).duty_u16
        self._supply_mv = supply_mv

    @micropython.viper
    def drive(self, millivolts: int) -> object:
        """Alternate between driving and braking, so that the mean voltage is linear in the duty."""
        size, supply_mv = millivolts if millivolts > 0 else 0 - millivolts, int(self._supply_mv)
        # size / supply * 65536 in two steps, to stay below 2**30
        high = (size << 8) // supply_mv
        low = (((size << 8) - high * supply_mv) << 8) // supply_mv
        braking = _FULL - (high << 8) - low if size < supply_mv else 0
        self._set_forward(_FULL if millivolts >= 0 else braking)
        self._set_reverse(braking if millivolts >= 0 else _FULL)
        return None

    def coast(self) -> None:
        self._set_forward(0)
        self._set_reverse(0)
