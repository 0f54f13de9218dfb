"""Numba's compiler, told that the loops are short.

Most loops in a kernel run over a handful of nodes. By default LLVM unrolls and vectorises each one,
which takes a third of the compile time and makes such a loop slower. It does neither in a function
that is marked ``optsize``. Numba has no option for that, so its last pass is replaced.
"""

from typing import Any

from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _MarkingLower(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.builder.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _MarkingLowering(NativeLowering):
    _name = f"{__name__}.lowering"

    @property
    def lowering_class(self) -> type:
        return _MarkingLower


class ShortLoopCompiler(CompilerBase):
    """The usual passes, with a lowering that marks every function."""

    def define_pipelines(self) -> list[Any]:
        """Return the one pipeline."""
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_MarkingLowering if step is NativeLowering else step, description)
            for step, description in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]
