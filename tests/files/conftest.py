import pandas as pd
import pytest

import twostage_reg as tsr


@pytest.fixture
def people():
    return pd.DataFrame(
        {
            "household": [7, 7, 1059, 1059, 22230, 22230],
            "district": ["San Cristóbal", "San Cristóbal", "Suba", "Suba", "Usme, sur", "Usme, sur"],
            "treated": [1, 0, 0, 0, 0, 1],
            "attendance": [0.923077, 0.0, float("nan"), 1.0, 0.25, 0.875],
            "gender": ["F", "M", "F", "F", "M", "F"],
            "income": [1234.5, 80.0, -2500.25, 1000000.0, 0.5, 999.0],
        }
    )


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it."""

    def save_and_read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return tsr.read(path, **options)

    return save_and_read
