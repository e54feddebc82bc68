"""The wires between the virtual Pico and its rig: records of three 32-bit integers, on a pipe each way.

A record is (microseconds, wire, value). Wires below 30 are pins: a level going in, and a duty out of 65535 coming out.
An open-drain pin has full duty while it pulls low, so that 0 is always what a pin does when it is let go.
"""

TICK = 100  # in: ends a batch. Its value is the millisecond clock.
WATCHDOG = 101  # out: started or fed, with its timeout in ms; 0 stops it
RESET = 102  # out
STARTED = 103  # out: the interpreter is up, and about to run the board's own files
SYNC = 104  # in: run the timers up to this time. out: that is done, and every edge until then has been sent
ADC = 105  # in, four wires: the 12-bit readings of GP26 to GP29
GYRO = 110  # in, three wires: the turn rate about x, y and z, in thousandths of a degree a second
AIN = 113  # in, four wires: the ADS1115's inputs, in microvolts
SILENT = 117  # in: the address of a chip that has stopped answering, or 0
HELD = 118  # in, on the emulated chip: a chip holds SDA low for this many pulses of SCL, or if negative for good
DAC = 120  # out, four wires: the MCP4728's outputs, in microvolts
FULL_DUTY = 65535
TICKS_PERIOD = 1 << 30
