"""Excess phase to bending angle, refractivity and dry temperature, by the steps that a recipe chooses."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from processing.retrieval.chain import retrieve
    from processing.retrieval.recipe_files import load_recipe

__all__ = ["load_recipe", "retrieve"]
_MODULES = {"load_recipe": "recipe_files", "retrieve": "chain"}


def __getattr__(name: str) -> Any:
    """The chain takes a second to import, which a command that needs one small module here should not pay."""
    if name not in _MODULES:
        raise AttributeError(name)
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
