import json

import pytest


@pytest.fixture
def saved(tmp_path):
    """Save bytes, text or a JSON value in a file, and return the file's path."""

    def save(content, name="file"):
        if not isinstance(content, str | bytes):
            content = json.dumps(content)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save
