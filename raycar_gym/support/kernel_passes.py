"""Numba's passes over a function, less the work that one with no reference counts never needs."""

from types import CodeType
from typing import Any

from numba import types
from numba.core import postproc, typed_passes, untyped_passes
from numba.core.compiler_machinery import register_pass


def lighten(pipeline: Any) -> None:
    """Swap the lighter passes into the pipeline of a function that counts no references."""
    pipeline.passes = [(_LIGHTER.get(step, step), text) for step, text in pipeline.passes]
    pipeline.finalize()


@register_pass(mutates_CFG=True, analysis_only=False)
class _InlineClosuresIfAny(untyped_passes.InlineClosureLikes):
    _name = "raycar_inline_closures_if_any"

    def run_pass(self, state: Any) -> bool:
        constants = state.func_id.code.co_consts
        return any(isinstance(each, CodeType) for each in constants) and super().run_pass(state)


@register_pass(mutates_CFG=True, analysis_only=False)
class _RewriteFieldNamesIfAny(typed_passes.NopythonRewrites):
    """The other rewrites are of expressions that allocate arrays."""

    _name = "raycar_rewrite_field_names_if_any"

    def run_pass(self, state: Any) -> bool:
        has_names = any(isinstance(each, types.StringLiteral) for each in state.typemap.values())
        return has_names and super().run_pass(state)


@register_pass(mutates_CFG=True, analysis_only=False)
class _LowerWithoutDeletions(typed_passes.NativeLowering):
    """Half of all statements delete a variable, which only serves to release its references."""

    _name = "raycar_lower_without_deletions"

    def run_pass(self, state: Any) -> bool:
        postproc.PostProcessor(state.func_ir).remove_dels()
        return super().run_pass(state)


_LIGHTER = {
    lighter.__base__: lighter
    for lighter in (_InlineClosuresIfAny, _RewriteFieldNamesIfAny, _LowerWithoutDeletions)
}
