"""ShapBPT: Owen values of pixels over a Binary Partition Tree (Rashid et al., AAAI 2026)."""

from methods.shapbpt.axis_aligned import axis_aligned_tree
from methods.shapbpt.builder import build_tree
from methods.shapbpt.explainer import Explainer
from methods.shapbpt.guidance import Guidance
from methods.shapbpt.guided import guided_tree
from methods.shapbpt.plot import plot_maps
from methods.shapbpt.tree import Tree

__all__ = ["Explainer", "Guidance", "Tree", "axis_aligned_tree", "build_tree", "guided_tree", "plot_maps"]
