"""python -m scripts.freeze_suite data_root=DIR

Deals the suite's scenes, and writes the record that freezes them. Run it once for each new VERSION of the suite.
"""

import tempfile
from pathlib import Path

from bench.base import commands
from bench.base.files import write_json
from bench.board.scenes import deal, job_of
from bench.board.version import RECORD, SCENES, VERSION


def main(arguments: list[str]) -> int:
    commands.parse(arguments, {"data_root": None})
    if RECORD.exists():
        raise ValueError(f"Version {VERSION} is frozen, and its entries depend on it. Raise VERSION for another.")
    with tempfile.TemporaryDirectory() as out:
        dealt = {scene: deal(job_of(scene, [*arguments, "methods=[centre]"], Path(out))) for scene in SCENES}
    write_json(RECORD, dealt)
    print(*(f"{scene}: {len(one['samples'])} samples" for scene, one in dealt.items()), sep="\n")
    return 0


if __name__ == "__main__":
    commands.run(main, __doc__)
