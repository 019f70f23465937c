# @package scores.sensitivity
_target_: metrics.faithfulness.sensitivity
name: Sensitivity
about: how well the map predicts the fall of the output when random cells are hidden
better: higher
value_range: [-1, 1]
inputs: [game, seed]
cells: 9
removed: 0.2
subsets: 200
