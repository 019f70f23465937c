# @package methods.guided_forest
_target_: methods.guided.guided_forest
name: GuidedForest
inputs: [budgets, seed, guide]
guide: ${guide}
batch_size: 8
strength: 1
trees_at_100: 6
box_every: 8
favour: 1
area_power: 0.5
sharing: 0.5
