"""Notice a user's own module that hides one of the packages that are installed beside `occulta`."""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

# `web` is not among them: this package never imports it, so a user's own `web.py` does no harm.
_NEEDED = ("processing", "archive", "migrations")


def _origin(name: str) -> Path | None:
    """Find the file that `import name` gives, without running it."""
    if name in sys.modules:
        file = getattr(sys.modules[name], "__file__", None)
    else:
        file = spec.origin if (spec := find_spec(name)) else None
    return Path(file) if file else None


def import_own_packages() -> None:
    """Import Occulta's other top-level packages, so that no later change of folder can hide them.

    Raises `ImportError`, naming the file or folder to rename, if one is hidden already.
    """
    for name in _NEEDED:
        origin = _origin(name)
        ours = Path(__file__).parents[1] / name / "__init__.py"
        if origin is None or origin.resolve() != ours.resolve():
            found = origin.parent if origin and origin.name == "__init__.py" else origin
            raise ImportError(
                f"{found or f'another module named {name}'} shadows Occulta's own package '{name}'. "
                f"Rename it, for example to my_{name}{found.suffix if found else ''}, or work in another "
                "folder, and then restart Python",
                name=name,
            )
        import_module(name)
