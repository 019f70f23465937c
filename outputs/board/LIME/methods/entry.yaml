entry:
  _target_: methods.lime.lime
  name: LIME
  inputs:
  - budgets
  - seed
  samples_per_segment: 5
  search_steps: 40
  kernel_size: 4
  ratio: 0.2
  sigma: 0
  blend_background: false
