"""python -m bench.doctor [device=auto]

Checks that this machine gives the right numbers. It needs no network, and takes a minute or two.

It runs every method and every kind of game on small built-in networks, on the device and on the CPU, and compares the
results. It prints one table, which is what to paste into a bug report, and exits with 1 if any check finds a fault.
  device   auto, cpu, cuda, cuda:N or mps
"""

from bench.base import commands


def main(arguments: list[str]) -> int:
    device = str(commands.parse(arguments, {"device": "auto"})["device"])
    from bench.config.settings import check_device
    from bench.doctor.table import examine_this_machine

    check_device(device)
    return examine_this_machine(device)


if __name__ == "__main__":
    commands.run(main, __doc__)
