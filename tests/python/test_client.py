"""`fcssc.run`, as a notebook or a test calls it. The binary is the installed one, or the one that FCSSC names."""

from pathlib import Path

import fcssc
import pytest

WALK = Path(__file__).with_name("walk.py")


def test_an_estimate_has_an_interval_a_witness_and_a_report() -> None:
    result = fcssc.run(WALK, "F height>=3", seed=1, confidence=0.999)
    assert result.status == "converged" and result.warnings == []
    assert result.interval and result.interval[0] < 9 / 79 < result.interval[1]
    assert result.interval == fcssc.run(WALK, "F height>=3", seed=1, confidence=0.999, jobs=1).interval
    replay = result.replay()
    assert replay.satisfied and replay.events[-1].variables["height"] == 3
    assert (result._repr_html_() or "").startswith('<iframe sandbox srcdoc="&lt;')


def test_only_a_verdict_can_be_asserted() -> None:
    assert fcssc.run(WALK, "P<=0.5 [ F height>=3 ]", seed=1)
    assert not fcssc.run(WALK, "P>=0.5 [ F height>=3 ]", seed=1)
    with pytest.raises(fcssc.Error, match="has no verdict"):
        bool(fcssc.run(WALK, "F height>=2", seed=1))


def test_a_c_program_takes_its_arguments() -> None:
    result = fcssc.run(WALK.parents[1] / "command/coin.c", "F heads", args=[0.8], seed=1, confidence=0.999)
    assert result.interval and result.interval[0] < 0.8 < result.interval[1]


def test_errors_name_their_cause() -> None:
    with pytest.raises(fcssc.Error, match="absent.py"):
        fcssc.run("absent.py", "F crash")
    with pytest.raises(fcssc.Error, match="F height>="):
        fcssc.run(WALK, "F height>=")
    with pytest.raises(fcssc.Error, match="--no-such-option"):
        fcssc.run(WALK, "F crash", no_such_option=1)
