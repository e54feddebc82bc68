"""Starts as a Pico does: it mounts the flash, runs boot.py and main.py, and leaves the interpreter at its prompt."""


def start_up() -> None:
    import json
    import os
    import sys

    import wires
    from bus import BUS
    from power_on import power_on

    settings = json.loads(os.getenv("PICO"))
    if sys.implementation.name == "micropython":
        import storage

        power_on(settings)
        storage.mount(settings["first_files"])
        sys.path[:] = ["", ".frozen", "/lib"]
    else:
        power_on(settings)
    del globals()["start_up"]
    BUS.put(wires.STARTED, 0)
    for name in settings["scripts"]:
        if name in os.listdir():
            with open(name) as file:
                program = compile(file.read(), name, "exec")
            try:
                exec(program, globals())
            except SystemExit:
                return


start_up()
