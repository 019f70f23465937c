"""python -m bench.verify PATH [samples=2] [tolerance=0.001] [data_root=DIR] [plugins=DIR] [device=cpu] [seed=0]

Checks that every row of scores.csv, and each file of the report, is as the run wrote it. Then it computes some samples
again from the recorded config, which runs any code that the config names. It changes nothing in PATH, and exits with 1
if a row, a score or an input differs. On an entry of the board it RUNS THE ENTRY'S CODE, so read that first.
  PATH        a run's folder, a scores.csv with its manifest.json beside it, a folder of either, or an entry's folder
  samples     how many samples of each experiment, drawn at random
  data_root   where the data is now
  plugins     where the run's own methods and models are now
  device      where to recompute. Default: the run's device if this machine has it, or else the best that it has
"""

from pathlib import Path

from bench.base import commands


def main(arguments: list[str]) -> int:
    defaults = {"samples": "2", "tolerance": "0.001", "seed": "0"}
    options = commands.parse(arguments, defaults | dict.fromkeys(["run", "data_root", "plugins", "device"]), "run")
    if options["run"] is None or not Path(options["run"]).exists():
        raise ValueError(f"Give a run's folder, or its scores.csv: python -m bench.verify PATH (got {options['run']})")
    for key in ("data_root", "plugins"):
        if (folder := options[key]) and not Path(folder).is_dir():
            raise FileNotFoundError(f"{key}: {folder} is not a folder")
    try:
        samples, tolerance = int(str(options["samples"])), float(str(options["tolerance"]))
    except ValueError:
        samples = tolerance = 0
    if samples < 1 or not tolerance >= 0:
        raise ValueError("samples must be a positive whole number, and tolerance a number of at least 0")
    if Path(options["run"], "entry.json").is_file():
        from bench.board.verification import verify_entry

        return verify_entry(Path(options["run"]), samples, tolerance, options)
    from bench.run.verification import verify

    return verify(Path(options["run"]), samples, tolerance, options)


if __name__ == "__main__":
    commands.run(main, __doc__)
