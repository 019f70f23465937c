# @package methods.greedy
_target_: methods.greedy.greedy
name: Greedy
inputs: [budget]
# n superpixels cost n(n + 1) calls, so their number follows the budget. It also takes SLIC's `compactness` (30), and
# `removal` (1), the weight of the output without the chosen superpixels.
regions: slic
is_order: true
