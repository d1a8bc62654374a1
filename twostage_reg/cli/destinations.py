"""Files that a command writes: checked before the work starts, and replaced whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..errors import DesignError


def checked(flag: str, name: str, taken: Iterable[str | Path]) -> Path:
    """The path, unless it cannot be written or is one of the files that are `taken`."""
    path = Path(os.path.expanduser(name))
    for other in taken:
        if _same(path, Path(os.path.expanduser(other))):
            raise DesignError(
                f"{flag} {name} would overwrite {other}, which this command uses. Choose another."
            )
    if path.is_dir() or name.endswith(("/", os.sep)):
        raise DesignError(f"{flag} {name} is a folder. Give a file's name.")
    if _is_stream(path):
        return path
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise DesignError(f"{flag} {name}: there is no folder {folder}. Create it first.")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise DesignError(f"{flag} {name}: you may not write there. Choose another place.")
    return path


def replace(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its place, and only then move them in."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if _is_stream(path):
                path.write_bytes(content)
                continue
            target = Path(os.path.realpath(path))  # a link keeps pointing at the new contents
            drafts[target] = target.with_name(f".{uuid.uuid4().hex}.part")
            with drafts[target].open("xb") as draft:
                draft.write(content)
                draft.flush()
                os.fsync(draft.fileno())
            if target.exists():
                shutil.copymode(target, drafts[target])
        for path, finished in drafts.items():
            os.replace(finished, path)
    except OSError as error:
        raise DesignError(f"{path} could not be written: {error.strerror}. It is as it was.") from error
    finally:
        for leftover in drafts.values():
            leftover.unlink(missing_ok=True)


def _is_stream(path: Path) -> bool:
    """A device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file()


def _same(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return os.path.realpath(first) == os.path.realpath(second)
