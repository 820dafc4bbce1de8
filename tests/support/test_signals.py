import os
import signal

import pytest

from raycar_gym.support.signals import uninterrupted


def test_ctrl_c_waits_for_a_write_to_end():
    written = []
    with pytest.raises(KeyboardInterrupt), uninterrupted():
        os.kill(os.getpid(), signal.SIGINT)
        written.extend(range(3))
    assert written == [0, 1, 2]
