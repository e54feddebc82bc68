"""A DC motor behind an H-bridge with two PWM inputs, such as the DRV8833: both low coasts, both high brakes."""

import machine

_FULL = 65535


class Motor:
    def __init__(self, forward_pin: int, reverse_pin: int, pwm_hz: int, supply_mv: int, limit_mv: int) -> None:
        # The PWM is never switched off, because deinit() can leave a pin high.
        self._forward = machine.PWM(machine.Pin(forward_pin), freq=pwm_hz, duty_u16=0)
        self._reverse = machine.PWM(machine.Pin(reverse_pin), freq=pwm_hz, duty_u16=0)
        self._supply_mv = supply_mv
        self._limit_mv = min(limit_mv, supply_mv)

    def drive(self, millivolts: int) -> None:
        """Alternate between driving and braking, so that the mean voltage is linear in the duty."""
        size = min(abs(millivolts), self._limit_mv)
        # size / supply * 65536 in two steps, to stay below 2**30
        high = (size << 8) // self._supply_mv
        low = (((size << 8) - high * self._supply_mv) << 8) // self._supply_mv
        braking = _FULL - min((high << 8) + low, _FULL)
        self._forward.duty_u16(_FULL if millivolts >= 0 else braking)
        self._reverse.duty_u16(braking if millivolts >= 0 else _FULL)

    def coast(self) -> None:
        self._forward.duty_u16(0)
        self._reverse.duty_u16(0)
