import pytest
from file_helpers import text_of

import bayescr as cr


@pytest.fixture
def read(tmp_path):
    """Read rows, text or bytes as a file of some name."""

    def read(content, name="data.csv", **options):
        content = text_of(content) if isinstance(content, list) else content
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return cr.read(tmp_path / name, **options)

    return read
