"""Execute every notebook in this folder, and fail if any cell does."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

FOLDER = Path(__file__).resolve().parent
CELL_SECONDS = 600


def execute(path: Path, write: bool) -> str | None:
    """Run one notebook in an empty folder. Return what went wrong, if anything did."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as empty:
        client = NotebookClient(
            notebook,
            timeout=CELL_SECONDS,
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": empty}},
        )
        try:
            client.execute(env=os.environ | {"TQDM_DISABLE": "1", "MPLBACKEND": "inline"})
        except CellExecutionError as error:
            return str(error)
    if write:
        # Warnings quote the paths of the machine that raised them.
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
        if stray := [output.text for output in outputs if output.get("name") == "stderr"]:
            return f"Not stored, because a cell wrote to standard error:\n{stray[0]}"
        nbformat.write(notebook, path)
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="store the outputs in the notebooks")
    write = parser.parse_args().write
    paths = sorted(FOLDER.glob("*.ipynb"))
    if not paths:
        parser.error("there is no notebook beside this script")
    failed = False
    for path in paths:
        problem = execute(path, write)
        print(f"{path.name}: {'ok' if problem is None else 'FAILED'}", flush=True)
        if problem is not None:
            print(problem, file=sys.stderr)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
