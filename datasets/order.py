"""An order in which the first few samples are not all of one class, though most datasets are sorted by class."""

import random
from collections import Counter
from collections.abc import Iterator, Sequence

from datasets.sample import Entry

_LOOKED_AT = 64  # samples at a time. A label is known only once its sample is read


def classes_in_turn(entries: Sequence[Entry], positions: list[int]) -> Iterator[int]:
    """Yield all these positions, a sample of each class in turn. Samples with no label keep their order.

    A longer list comes in parts that are drawn from all over it. No seed changes them, so runs share their samples.
    """
    if len(positions) > _LOOKED_AT:
        if not any(_label(entries[position]) for position in positions[:: len(positions) // 4]):
            yield from positions
            return
        positions = random.Random(0).sample(positions, len(positions))
    seen = Counter[str]()
    for start in range(0, len(positions), _LOOKED_AT):
        turns = []
        for position in sorted(positions[start : start + _LOOKED_AT]):
            label = _label(entries[position])
            seen[label] += 1
            turns.append((seen[label], position))
        yield from (position for _, position in sorted(turns))


def _label(entry: Entry) -> str:
    try:
        label = entry.load().label
    except Exception:  # the run will report it
        return ""
    return "" if label is None else str(label)
