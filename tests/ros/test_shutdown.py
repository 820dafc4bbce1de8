import signal
import sys

import pytest

from raycar_gym.ros.shutdown import until_interrupted
from raycar_gym.support.signals import uninterrupted

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows lacks these signals")


@pytest.fixture
def inherit():
    """Sets a signal's handler, as the parent process would have left it."""
    before = {}
    yield lambda number, handler: before.setdefault(number, signal.signal(number, handler))
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP"])
def test_a_signal_cuts_neither_a_write_nor_the_clean_up_short(inherit, name):
    number, done = signal.Signals[name], []
    inherited = signal.SIG_DFL if name == "SIGHUP" else signal.SIG_IGN
    inherit(number, inherited)
    with until_interrupted("SIGTSTP"):
        try:
            with uninterrupted():
                signal.raise_signal(number)
                done.append("write")
            done.append("another step")
        finally:
            signal.raise_signal(number)
            done.append("clean-up")
    assert done == ["write", "clean-up"] and signal.getsignal(number) == inherited


def test_nohup_is_honoured(inherit):
    inherit(signal.SIGHUP, signal.SIG_IGN)
    with until_interrupted():
        handler = signal.getsignal(signal.SIGHUP)
    assert handler == signal.SIG_IGN
