import io
import json
import shlex
from typing import NamedTuple

import pandas as pd
import pytest

from tests.experiments import households, villages
from twostage_reg.cli import main


class Done(NamedTuple):
    status: int
    out: str
    err: str

    def csv(self, **options):
        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out), **options)

    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=lambda token: pytest.fail(f"{token} is not JSON"))

    def refusal(self):
        """The one message of a command that failed as it should."""
        assert (self.status in (1, 2), self.out, self.err.count("error: ")) == (True, "", 1), self
        return self.err


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command line in a folder that holds homes.csv and villages.csv."""
    monkeypatch.chdir(tmp_path)
    households().to_csv("homes.csv", index=False)
    villages().to_csv("villages.csv", index=False)
    return lambda line: Done(main(shlex.split(line)), *capsys.readouterr())
