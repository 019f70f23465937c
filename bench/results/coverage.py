"""Methods may have been run on different samples. Means are compared only where the samples are the same."""

import pandas as pd

_NEARLY_ALL = 0.9  # a method that failed on a stray sample is still compared with the rest


def tiers(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Split samples × labels into tables with no gaps, the one with most samples first.

    A label joins a table only if the table keeps nearly all its samples, so few never shrink many.
    """
    present, found = table.notna(), []
    left = list(present.sum().sort_values(ascending=False, kind="stable").index)
    while left:
        shared, members = present[left[0]], set()
        most = shared.sum()
        for label in left:
            if (shared & present[label]).sum() >= _NEARLY_ALL * most:
                shared = shared & present[label]
                members.add(label)
        found.append(table.loc[shared, [label for label in table if label in members]])
        left = [label for label in left if label not in members]
    return found
