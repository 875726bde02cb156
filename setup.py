"""Builds the kernels as a plain shared library. If that fails, the install goes on without it."""

from glob import glob

from setuptools import Extension, setup

KERNELS = "service/memifs_service/backends/kernels"
# Neither changes a result. They let floors, comparisons and roots become single instructions.
VECTORISING = ["-fno-trapping-math", "-fno-math-errno"]

setup(
    ext_modules=[
        Extension(
            "memifs_service.backends._kernels",
            [f"{KERNELS}/native.cpp"],
            depends=glob(f"{KERNELS}/**/*.h", recursive=True),
            # Fused multiply-adds would round differently from the other backends.
            extra_compile_args=["-std=c++17", "-O3", "-g0", "-ffp-contract=off", *VECTORISING],
            optional=True,
        )
    ]
)
