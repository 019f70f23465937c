import numpy as np

from methods.shapbpt import build_tree, coalitions
from methods.shapbpt.coalitions import Coalition, Masks
from tests.helpers import scene


def test_forgotten_coalitions_are_painted_again(monkeypatch):
    monkeypatch.setattr(coalitions, "_CACHE_BYTES", 0)
    tree, random = build_tree(scene(0, (13, 27))[0]), np.random.default_rng(0)
    masks, known = Masks(tree.shape), [(None, np.zeros(tree.shape, bool))]
    for _ in range(600):
        (rest, pixels), node = known[random.integers(len(known))], int(random.integers(tree.root))
        known.append((Coalition(tree, node, rest), pixels | tree.mask(node)))
        asked, expected = zip(known[-1], known[random.integers(len(known))], strict=True)
        assert np.array_equal(masks.of(asked), expected)
    assert len(masks._bits) <= 64
