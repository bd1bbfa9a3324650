import pytest

import v2g_gym


@pytest.mark.parametrize(
    ("error", "message"),
    [(KeyboardInterrupt(), "Interrupted."), (EOFError("Ran out of input"), "Ran out of input")],
)
def test_only_ctrl_c_is_an_interruption(command, monkeypatch, error, message):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr(v2g_gym, "evaluate", fail)
    (line,) = command("benchmark --days 1", fails=True).err.strip().splitlines()
    assert message in line
