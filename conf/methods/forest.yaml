# @package methods.forest
_target_: methods.forest.forest
name: Forest
inputs: [budgets, seed]
batch_size: 8  # the calls that are planned at once
trees_at_100: 9  # after c calls there are trees_at_100 * (c / 100) ** growth trees
growth: 0.5
most_trees: 32
tint: 12  # the standard deviation of each tree's random tint, on the scale of 0 to 255
area_power: 0.25  # a tree splits the region with the largest |value| * area ** area_power next
