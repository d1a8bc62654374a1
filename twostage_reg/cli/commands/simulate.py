"""``twostage-reg simulate``."""

import tempfile
from argparse import Namespace
from pathlib import Path

from ...planning import studies
from .. import destinations
from ..outputs import picture_path, say


def run(options: Namespace) -> None:
    if options.plot is None:
        report = studies.run(options.seed, options.draws, None)
    else:
        path = picture_path(options.plot, [])
        with tempfile.TemporaryDirectory() as folder:
            draft = Path(folder, path.name)
            report = studies.run(options.seed, options.draws, draft)
            destinations.replace({path: draft.read_bytes()})
    say(report.rstrip("\n") + "\n")
