"""MicroPython for the Raspberry Pi Pico. No physical board has run it yet."""
