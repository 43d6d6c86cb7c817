"""An error in one sample reaches the user, whatever the other threads are doing."""

import time

import pytest

from lut.common.errors import InputError
from simulator.running.control import Control


def test_an_error_is_raised_while_an_earlier_sample_is_under_way():
    def draw(index, control):
        if index:
            raise InputError("the second sample fails")
        time.sleep(0.1)
        control.check()

    with pytest.raises(InputError, match="second sample"):
        Control(2).sample(draw, count=2)
