import os
import subprocess
import uuid

import pytest
from hypothesis import settings
from support.commands import LOOPSAT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def start(tmp_path):
    """Starts a verb in the background, in the test's folder. `start.mark` is in its descendants' environments."""
    processes = []

    def start(*arguments, **options):
        process = subprocess.Popen(
            [LOOPSAT, *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, "LOOPSAT_TEST": start.mark},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )
        processes.append(process)
        return process

    start.mark = uuid.uuid4().hex
    yield start
    for process in processes:
        process.kill()
        process.wait()
        process.stdout.close()
