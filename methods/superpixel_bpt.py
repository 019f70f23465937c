"""BPT over a segmentation: SLIC superpixels become nodes of the tree, and stay refinable."""

from collections.abc import Iterator, Sequence

from skimage.segmentation import slic

from methods.contract import Attribution, Game, overlapping
from methods.owen import owen_maps
from methods.shapbpt import Tree, build_tree


@overlapping
def slic_bpt(
    game: Game, budgets: Sequence[int], batch_size: int = 8, segments: int = 100, compactness: float = 10
) -> Iterator[Attribution]:
    def hierarchy() -> Tree:
        return build_tree(game.image, segments=slic(game.image, n_segments=segments, compactness=compactness))

    return owen_maps(game, hierarchy, budgets, batch_size)
