import pytest


def refuse_to_solve(*_):
    """In place of an engine. Like one, it does nothing until an answer is asked for."""
    yield pytest.fail("a solve started from nothing")
