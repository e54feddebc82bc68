"""I2C chips, at their registers. The emulated chip has the same ones.

Each is given a `bus` with the time, `now_us`, the `levels` of the wires, and `put` to change one.
"""

try:
    import wires
except ImportError:
    from hil.virtual.pico import wires


class Registers:
    """The first byte of a message points at a register, for the rest of it and for reads."""

    _pointer = 0

    def receive(self, data: bytes) -> None:
        self._pointer = data[0]
        if len(data) > 1:
            self.write(data[0], data, 1)

    def send(self, buffer: bytearray) -> None:
        self.read(self._pointer, buffer)


class Mpu6050(Registers):
    """Its gyro, after the register map (InvenSense RM-MPU-6000A). It powers up asleep, and then reads zero."""

    def __init__(self, bus: object, sda: int, scl: int, address: int = 0x68, identity: int = 0x68) -> None:
        self._bus, self.pins, self.address = bus, (sda, scl), address
        self._identity = identity
        self._reset()

    def write(self, register: int, data: bytes, start: int = 0) -> None:
        for index in range(len(data) - start):
            if register + index != 0x75:
                self._registers[register + index] = data[start + index]
        if self._registers[0x6B] & 0x80:
            self._reset()

    def read(self, register: int, buffer: bytearray) -> None:
        registers = self._registers
        if not registers[0x6B] & 0x40:
            divisor = 1000 << (registers[0x1B] >> 3 & 3)
            for axis in range(3):
                counts = max(-32768, min((self._bus.levels[wires.GYRO + axis] * 131 + divisor // 2) // divisor, 32767))
                registers[0x43 + 2 * axis], registers[0x44 + 2 * axis] = counts >> 8 & 0xFF, counts & 0xFF
        for index in range(len(buffer)):
            buffer[index] = registers[(register + index) & 0x7F]

    def _reset(self) -> None:
        self._registers = bytearray(128)
        self._registers[0x6B], self._registers[0x75] = 0x40, self._identity


class Mcp4728:
    """Its multi-write command (Microchip DS22187), with LDAC high and a 3.3 V supply. Any other stops the board."""

    def __init__(self, bus: object, sda: int, scl: int, address: int = 0x60) -> None:
        self._bus, self.pins, self.address = bus, (sda, scl), address
        self._outputs_uv = [-1] * 4

    def receive(self, data: bytes) -> None:
        for at in range(0, len(data) - 2, 3):
            command, settings = data[at], data[at + 1]
            if command >> 4 == 0b0101:
                raise ValueError("that command wears out the MCP4728's EEPROM")
            if command >> 3 != 0b01000:
                raise ValueError("the virtual MCP4728 takes only multi-writes")
            code, channel = (settings & 0x0F) << 8 | data[at + 2], command >> 1 & 3
            output_uv = code * (500 << (settings >> 4 & 1)) if settings & 0x80 else code * 103_125 // 128
            output_uv = 0 if settings & 0x60 else min(output_uv, 3_300_000)  # powered down, or at the supply
            if not command & 1 and output_uv != self._outputs_uv[channel]:
                self._outputs_uv[channel] = output_uv
                self._bus.put(wires.DAC + channel, output_uv)


class Ads1115(Registers):
    """Its single-shot conversions (TI SBAS444). Until one has had its time, the last result stays."""

    _RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
    _HALF_RANGES_MV = (6144, 4096, 2048, 1024, 512, 256, 256, 256)
    _PAIRS = ((0, 1), (0, 3), (1, 3), (2, 3))

    def __init__(self, bus: object, sda: int, scl: int, address: int = 0x48) -> None:
        self._bus, self.pins, self.address = bus, (sda, scl), address
        self._registers = [0, 0x8583, 0x8000, 0x7FFF]
        self._started_us = self._converting = 0  # the settings of the conversion that is under way

    def write(self, register: int, data: bytes, start: int = 0) -> None:
        self._finish()
        word = data[start] << 8 | data[start + 1]
        if register == 1:
            if not word & 0x100:
                raise ValueError("the virtual ADS1115 takes only single shots")
            if word & 0x8000 and not self._converting:
                self._started_us, self._converting = self._bus.now_us, word
            word = word & 0x7FFF | (0 if self._converting else 0x8000)
        if register:
            self._registers[register] = word

    def read(self, register: int, buffer: bytearray) -> None:
        self._finish()
        buffer[0], buffer[1] = self._registers[register] >> 8, self._registers[register] & 0xFF

    def _finish(self) -> None:
        settings, elapsed_us = self._converting, (self._bus.now_us - self._started_us) % wires.TICKS_PERIOD
        if not settings or elapsed_us < 1_000_000 // self._RATES_HZ[settings >> 5 & 7]:
            return
        choice = settings >> 12 & 3
        if settings & 0x4000:
            input_uv = self._bus.levels[wires.AIN + choice]
        else:
            input_uv = (
                self._bus.levels[wires.AIN + self._PAIRS[choice][0]]
                - self._bus.levels[wires.AIN + self._PAIRS[choice][1]]
            )
        step = 125 * self._HALF_RANGES_MV[settings >> 9 & 7] // 256  # in sixteenths of a microvolt
        self._registers[0] = max(-32768, min((16 * input_uv + step // 2) // step, 32767)) & 0xFFFF
        self._registers[1] |= 0x8000
        self._converting = 0


BY_NAME = {"mpu6050": Mpu6050, "mcp4728": Mcp4728, "ads1115": Ads1115}
