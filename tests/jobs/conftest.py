import pytest


@pytest.fixture(autouse=True)
def in_working_folder(folder, frequent_polls, one_thread):
    """Every test here starts beside a network and a run file. Those with several threads are in tests/threads."""
