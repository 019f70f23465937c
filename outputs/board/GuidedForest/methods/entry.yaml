entry:
  _target_: methods.guided.guided_forest
  name: GuidedForest
  inputs:
  - budgets
  - seed
  - guide
  guide:
    _target_: bench.networks.guides.PatchFeatures
    name: facebook/dinov2-small
    revision: null
    patches: 24
  version: 2
  strength: 1
  sharing: 0.8
  batch_size: 8
  trees_at_100: 5
  box_every: 8
  favour: 1
  area_power: 0.5
