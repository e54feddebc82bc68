"""The Cython build. Everything else is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

JOBS = os.cpu_count() or 1
# Fused multiply-add is off so that results do not depend on the processor.
FLAGS = ["-std=c++17", "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
HEADERS = [str(path) for path in Path("flightsw/core").glob("*.hpp")]

kernels = [
    Extension(
        ".".join(path.with_suffix("").parts),
        [str(path)],
        language="c++",
        include_dirs=["flightsw/core"],
        depends=HEADERS,
        extra_compile_args=FLAGS,
    )
    for package in ("flightsw", "hil")
    for path in sorted(Path(package).rglob("*.pyx"))
]

if __name__ == "__main__":
    setup(
        ext_modules=cythonize(
            kernels,
            build_dir="build/cython",
            nthreads=JOBS,
            compiler_directives={
                "language_level": 3,
                "cdivision": True,
                "cpow": True,
                "annotation_typing": False,
                "auto_pickle": False,
                "binding": False,
            },
        ),
        options={"build_ext": {"parallel": JOBS}},
    )
