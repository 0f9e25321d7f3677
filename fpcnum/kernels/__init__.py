"""Numba kernels: arrays in, arrays out, no policy. Private.

The modules of kernels are imported from here, as stand-ins. Their source needs Numba, which is slow to
import, and is read only if a kernel has to be compiled.
"""

from typing import Any

from fpcnum.kernels.native.dispatch import KernelModule

blocks: Any = KernelModule("fpcnum.kernels.blocks")
chain: Any = KernelModule("fpcnum.kernels.chain")
conditioning: Any = KernelModule("fpcnum.kernels.conditioning")
conjugate: Any = KernelModule("fpcnum.kernels.conjugate")
fields: Any = KernelModule("fpcnum.kernels.fields")
gaussian: Any = KernelModule("fpcnum.kernels.gaussian")
graph: Any = KernelModule("fpcnum.kernels.graph")
kaczmarz: Any = KernelModule("fpcnum.kernels.kaczmarz")
linewise: Any = KernelModule("fpcnum.kernels.linewise")
lists: Any = KernelModule("fpcnum.kernels.lists")
mixture: Any = KernelModule("fpcnum.kernels.mixture")
ordering: Any = KernelModule("fpcnum.kernels.ordering")
passes: Any = KernelModule("fpcnum.kernels.passes")
process: Any = KernelModule("fpcnum.kernels.process")
sums: Any = KernelModule("fpcnum.kernels.sums")
trees: Any = KernelModule("fpcnum.kernels.trees")
walks: Any = KernelModule("fpcnum.kernels.walks")
