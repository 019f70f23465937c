"""Whichever process builds this network computes on the simulated accelerator, and notes the GPU that it asked for."""

import os

from trial_models import Residual

from bench.networks.engines import runner as engines
from tests.devices import simulated


def network():
    def choose(name):
        with open(os.environ["TRIAL_LOG"], "a") as log:
            print(name, os.getpid(), file=log)
        return simulated.DEVICE

    engines.choose_device = choose
    return Residual()
