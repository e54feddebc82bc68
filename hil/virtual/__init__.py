"""The virtual board: the firmware under real MicroPython, with its pins wired to a simulated rig."""
