"""Runs inside the virtual board's interpreter, in the place of the Pico's hardware."""
