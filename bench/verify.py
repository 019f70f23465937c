"""python -m bench.verify RUN [samples=2] [tolerance=0.001] [data_root=DIR] [device=cpu] [seed=0]

Recomputes some samples of a run from its recorded config, and reports how the scores and the
environment differ. It changes nothing in RUN, and exits with 1 if a score or an input differs.
  samples     how many samples of each experiment, drawn at random
  data_root   where the data is now, if it has moved
  device      where to recompute. Default: the run's device if this machine has it, or else the best that it has
"""

from pathlib import Path

from bench.base import commands


def main(arguments: list[str]) -> int:
    defaults = {"run": None, "samples": "2", "tolerance": "0.001", "data_root": None, "device": None, "seed": "0"}
    options = commands.parse(arguments, defaults, positional="run")
    if options["run"] is None or not Path(options["run"]).is_dir():
        raise ValueError(f"Give the folder of a run: python -m bench.verify RUN (got {options['run']})")
    try:
        samples, tolerance = int(str(options["samples"])), float(str(options["tolerance"]))
    except ValueError:
        samples = tolerance = 0
    if samples < 1 or not tolerance >= 0:
        raise ValueError("samples must be a positive whole number, and tolerance a number of at least 0")
    from bench.run.verification import verify

    return verify(Path(options["run"]), samples, tolerance, options)


if __name__ == "__main__":
    commands.run(main, __doc__)
