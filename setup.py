"""Builds the kernels. Everything static is in pyproject.toml."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup

CHECKED = os.environ.get("HMMKIT_CHECKED_BUILD") == "1"  # for tests/check_memory.sh
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}
# No -ffast-math: infinite variances and log(0) carry meaning.
FLAGS = ["-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno", "-fno-trapping-math"]
if CHECKED:
    FLAGS += ["-O1", "-g1", "-fsanitize=address", "-fno-omit-frame-pointer"]
SOURCES = Path("cython_ext")
SHARED = "_cython_support"  # Cython's own code, compiled once and not into every kernel
DATA_FOLDERS = ["hmmkit.configs", "hmmkit.pretrained"]  # to setuptools, these are packages too

HEADERS = [str(path) for path in sorted(SOURCES.glob("*.h"))]
VECTOR_CODE = {
    "sources": [str(path) for path in sorted(SOURCES.glob("simd*.c"))],
    "cflags": FLAGS,
    "obj_deps": {"": HEADERS},
}


def kernel(name: str, *sources: Path) -> Extension:
    return Extension(
        f"hmmkit.kernels.{name}",
        list(map(str, sources)),
        depends=HEADERS,
        include_dirs=[str(SOURCES)],
        extra_compile_args=FLAGS,
    )


setup(
    packages=[*find_packages(include=["hmmkit", "hmmkit.*"]), *DATA_FOLDERS],
    package_dir={"hmmkit": "hmmkit", "hmmkit.configs": "configs"},
    package_data={"": ["*.cfg", "*.pyi", "py.typed"], "hmmkit.pretrained": ["*"]},
    libraries=[("simd", VECTOR_CODE)],
    ext_modules=cythonize(
        [kernel(SHARED), *(kernel(path.stem, path) for path in sorted(SOURCES.glob("*.pyx")))],
        shared_utility_qualified_name=f"hmmkit.kernels.{SHARED}",
        build_dir="build/checked" if CHECKED else "build/fast",
        include_path=[str(SOURCES), "."],
        compiler_directives=DIRECTIVES,
    ),
    options={"build_ext": {"force": True, "parallel": True}, "build_clib": {"force": True}},
)
