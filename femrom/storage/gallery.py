"""Where the gallery's problems and meshes lie."""

from pathlib import Path

from ..base.errors import FileError


def gallery_folder(name: str) -> Path:
    """The folder "problems" or "meshes": inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package / f"bundled_{name}", package.parent / name):
        if folder.is_dir():
            return folder
    raise FileError(f"the bundled {name} are missing from {str(package)!r}. Install femrom again.")


def mesh_of(script: str) -> Path:
    """The mesh of a script `NAME.py`: `NAME.msh` beside it, or else in `../meshes`."""
    beside = Path(script).with_suffix(".msh")
    shared = beside.resolve().parent.parent / "meshes" / beside.name
    return shared if shared.exists() and not beside.exists() else beside
