"""A machine with three GPUs, two of them alike. Each is the simulated accelerator."""

import os

import torch
from trial_models import Residual

from bench.networks import devices
from tests.devices import simulated


def pretend(set_attribute=setattr):
    """From now on, this process notes each GPU that it puts a network on."""

    def choose(name):
        with open(os.environ["TRIAL_LOG"], "a", encoding="utf-8") as log:
            print(name, os.getpid(), file=log)
        return simulated.DEVICE

    def describe(device):
        return {"device": str(device) if device.type == "cuda" else "cuda", "gpu": "AAB"[device.index]}

    set_attribute(devices, "choose_device", choose)
    set_attribute(devices, "describe_device", describe)
    set_attribute(torch.cuda, "device_count", lambda: 3)


def network():
    if os.environ["TRIAL_PARENT"] != str(os.getpid()):
        pretend()
    return Residual()
