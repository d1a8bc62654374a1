"""Where a command's results go, and in which format."""

import io
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import DesignError, import_optional
from ..report.printable import Printable
from . import destinations
from .records import as_csv, as_json

ENDINGS = {
    ".txt": "text",
    ".csv": "csv",
    ".json": "json",
    ".tex": "latex",
    ".md": "markdown",
    ".html": "html",
    ".htm": "html",
    ".docx": "word",
}
# Text under one of these names would be a damaged file to the program that opens it.
NOT_WRITTEN = (".xlsx", ".xls", ".dta", ".sav", ".parquet", ".pdf", ".doc", ".png", ".tsv")
PICTURES = (".png", ".pdf", ".svg")
UNROUNDED = ("csv", "json")


class Output:
    """The output flags, checked before any work is done."""

    def __init__(self, options: Namespace, inputs: Iterable[str | None]) -> None:
        self._options, self._standalone = options, getattr(options, "standalone", False)
        taken = [name for name in inputs if name is not None]
        self._file = (
            None if options.output is None else destinations.checked("--output", options.output, taken)
        )
        self._picture = None
        if getattr(options, "plot", None) is not None:
            self._picture = picture_path(options.plot, [*taken, *([self._file] if self._file else [])])
        self.format = self._settle_format()

    def send(
        self,
        frame: pd.DataFrame,
        table: Callable[[], Printable] | None = None,
        *,
        text: Callable[[], str] | None = None,
        about: Mapping[str, Any] | None = None,
        draw: Callable[[], Any] | None = None,
    ) -> None:
        """Write `frame` unrounded, or `table` for readers. `text` replaces the table in plain text."""
        files = {}
        if self._picture is not None and draw is not None:
            files[self._picture] = _picture(draw, self._picture)
        content: str | bytes
        if self.format == "json":
            content = as_json(frame, {**(about or {}), "warnings": self._options.warnings})
        elif self.format == "csv":
            content = as_csv(frame)
        elif self.format == "text" and text is not None:
            content = f"{text()}\n"
        else:
            assert table is not None  # a command without one offers none of these formats
            content = self._typeset(table())
        if self._file is not None:
            files[self._file] = content.encode() if isinstance(content, str) else content
        destinations.replace(files)
        if self._file is None:
            say(str(content))

    def _typeset(self, table: Printable) -> str | bytes:
        if self.format == "text":
            return f"{table}\n"
        if self.format == "latex":
            return table.to_latex(standalone=self._standalone)
        if self.format == "word":
            table.to_word(buffer := io.BytesIO())
            return buffer.getvalue()
        return table.to_html() if self.format == "html" else table.to_markdown()

    def _settle_format(self) -> str:
        options, ending = self._options, "" if self._file is None else self._file.suffix.lower()
        implied = ENDINGS.get(ending)
        chosen = options.format or implied or ("latex" if self._standalone else options.formats[0])
        if ending in NOT_WRITTEN or chosen not in options.formats or (implied == "word") > (chosen == "word"):
            endings = ", ".join(each for each, name in ENDINGS.items() if name in options.formats)
            raise DesignError(f"--output cannot write this {ending} file. Its formats end in {endings}.")
        if chosen == "word":
            if self._file is None:
                raise DesignError("A Word table needs a file. Add --output table.docx.")
            import_optional("docx", "word", "A Word table")
        if self._standalone and chosen != "latex":
            raise DesignError(f"--standalone applies to LaTeX, not to {chosen}. Use --format latex.")
        if chosen in UNROUNDED:
            for flag in ("stars", "intervals", "digits"):
                if getattr(options, flag, None) is not None and getattr(options, flag) is not False:
                    raise DesignError(
                        f"--{flag} does not apply to {chosen}, which holds every number in full."
                    )
        return chosen


def picture_path(name: str, taken: Iterable[str | Path]) -> Path:
    path = destinations.checked("--plot", name, taken)
    if path.suffix.lower() not in PICTURES:
        raise DesignError(f"--plot {name} must end in {', '.join(PICTURES)}.")
    import_optional("matplotlib", "plot", "--plot").use("agg")  # no window, whatever the user's default
    return path


def say(text: str) -> None:
    """Print results: as UTF-8 into a file or pipe, and as well as it can on a terminal."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = sys.stdout.encoding if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    print(text, end="", flush=True)


def _picture(draw: Callable[[], Any], path: Path) -> bytes:
    figure, buffer = draw().figure, io.BytesIO()
    figure.savefig(buffer, format=path.suffix[1:].lower(), dpi=200)
    import_optional("matplotlib.pyplot", "plot", "--plot").close(figure)
    return buffer.getvalue()
