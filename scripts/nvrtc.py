"""Compile the kernels with NVRTC, which needs no GPU, and print what each one uses."""

import re
from dataclasses import dataclass
from functools import cache

from memifs_service.backends import cuda

# The threads and KiB of shared memory of one multiprocessor, from arch_traits.h in NVIDIA's CCCL.
# Each has 65,536 registers.
ARCHITECTURES = {
    75: (1024, 64),
    80: (2048, 164),
    86: (1536, 100),
    89: (1536, 100),
    90: (2048, 228),
    100: (2048, 228),
    120: (1536, 100),
}


@dataclass(frozen=True)
class Kernel:
    """`parameters` are PTX types. `spilled` counts bytes of spills and of stack."""

    name: str
    parameters: tuple[str, ...]
    registers: int
    shared: int
    spilled: int

    def occupancy(self, architecture: int) -> float:
        """The theoretical share of a multiprocessor's threads that can be resident."""
        threads, shared = ARCHITECTURES[architecture]
        by_registers = 65536 // (-(-self.registers // 8) * 8 * cuda.BLOCK)
        by_shared = shared * 1024 // (self.shared + 1024)
        return min(threads // cuda.BLOCK, by_registers, by_shared) * cuda.BLOCK / threads


@cache
def compile_kernels(code: str, options: tuple[str, ...], architecture: int) -> dict[str, Kernel]:
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(code, "memifs.cu", [], [])
    # CuPy always adds -ftz=true. A cached result would come with no report.
    flags = [*options, "-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v"]
    try:
        nvrtc.compileProgram(program, flags + ["--no-cache"] * (nvrtc.getVersion() >= (12, 9)))
        log, ptx = nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode()
    except nvrtc.NVRTCError:
        raise RuntimeError(nvrtc.getProgramLog(program)) from None
    finally:
        nvrtc.destroyProgram(program)
    kernels = {}
    for name, parameters in re.findall(r"\.entry (\w+)\((.*?)\)", ptx, re.DOTALL):
        report = log.split(f"Compiling entry function '{name}'")[1].split("Compiling entry")[0]
        kernels[name] = Kernel(
            name,
            tuple(re.findall(r"\.param \.(\w+)", parameters)),
            registers=int(re.findall(r"Used (\d+) registers", report)[0]),
            shared=sum(map(int, re.findall(r"(\d+) bytes smem", report))),
            spilled=sum(map(int, re.findall(r"(\d+) bytes (?:stack frame|spill)", report))),
        )
    return kernels


if __name__ == "__main__":
    built = {sm: compile_kernels(cuda.source(), cuda.OPTIONS, sm) for sm in ARCHITECTURES}
    print("| Kernel | Shared bytes |", *(f"sm_{sm} |" for sm in built))
    print("|---" * (2 + len(built)) + "|")
    for kernel in built[75].values():
        each = {sm: kernels[kernel.name] for sm, kernels in built.items()}
        cells = (f"{k.registers}, {k.occupancy(sm):.0%} |" for sm, k in each.items())
        print(f"| `{kernel.name}` | {kernel.shared:,} |", *cells)
