"""`femrom example`: the bundled problems."""

import ast
from argparse import Namespace
from pathlib import Path

from ..base.errors import FileError, OptionError, listing, suggestion
from ..storage.files import file_error, replacing
from ..storage.gallery import gallery_folder
from .console import note, show, show_rows
from .outputs import check_output


def example(arguments: Namespace) -> None:
    scripts = {path.stem: path for path in sorted(gallery_folder("problems").glob("[!_.]*.py"))}
    if arguments.name is None:
        rows = [(name, _summary(path)) for name, path in scripts.items()]
        show_rows("Examples, which `femrom example NAME` writes here", rows)
        return
    if (name := arguments.name.removesuffix(".py")) not in scripts:
        raise OptionError(
            f"there is no example {name!r}."
            + (suggestion(name, scripts) or f" Choose from {listing(scripts)}.")
        )
    meshes = [gallery_folder("meshes") / (name + suffix) for suffix in (".msh", ".geo")]
    contents = {Path(p.name): p.read_bytes() for p in (scripts[name], *meshes) if p.is_file()}
    missing = [target for target, content in contents.items() if not _is_there(target, content)]
    for target in missing:
        with replacing(target) as temporary:
            temporary.write_bytes(contents[target])
    show("\n".join(map(str, contents)))
    note(f"Next: femrom run {name}.py")


def _summary(script: Path) -> str:
    return (ast.get_docstring(ast.parse(script.read_bytes())) or "").partition("\n")[0]


def _is_there(target: Path, content: bytes) -> bool:
    """Whether the file is in place already. If not, its place must be free."""
    if not (target.exists() or target.is_symlink()):
        check_output(target, {})
        return False
    try:
        if target.is_file() and target.read_bytes() == content:
            return True
    except OSError as error:
        raise file_error("read", target, error) from error
    raise FileError(
        f"{str(target)!r} exists and differs from the example, so nothing was written. "
        "Move it away, or use another folder."
    )
