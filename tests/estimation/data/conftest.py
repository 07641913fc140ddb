import pytest

from estimation.data import isolation, reading


@pytest.fixture
def in_process(monkeypatch):
    """Without the child process that some formats are read in, which takes half a second to start."""
    monkeypatch.setattr(isolation, "read_in_child", lambda name, title, *rest: reading._read_format(name, *rest))
