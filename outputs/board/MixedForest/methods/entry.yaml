entry:
  _target_: methods.forest.mixed_forest
  name: MixedForest
  inputs:
  - budgets
  - seed
  batch_size: 8
  trees_at_100: 7
  box_every: 8
  favour: 1
  smoothing: true
  unchanged: 6
