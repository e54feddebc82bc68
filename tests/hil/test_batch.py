"""What a script that runs many scenarios relies on."""

import gc
import tracemalloc

import hil


def test_a_dropped_recording_frees_its_memory_without_the_garbage_collector():
    hil.run("attitude/slew")
    gc.disable()
    tracemalloc.start()
    try:
        hil.run("attitude/slew", {"run.duration_s": 6000})
        held, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        gc.enable()
    assert peak > 20e6 and held < 2e6
