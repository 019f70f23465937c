entry:
  _target_: methods.forest.forest
  name: Forest
  inputs:
  - budgets
  - seed
  batch_size: 8
  trees_at_100: 9
  growth: 0.5
  most_trees: 32
  tint: 12
  area_power: 0.25
