# @package methods.guided_forest
_target_: methods.guided.guided_forest
name: GuidedForest
inputs: [budgets, seed, guide]
guide: ${guide}
version: 2
strength: 1  # the guide redoes the colour tree's last 399 * strength merges
sharing: 0.8  # the share of each region's value that goes to its nearby look-alikes
# These are as in forest.yaml and mixed_forest.yaml.
batch_size: 8
trees_at_100: 5
box_every: 8
favour: 1
area_power: 0.5
