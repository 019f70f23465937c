entry:
  _target_: methods.owen.aa
  name: AA
  inputs:
  - budgets
  batch_size: 8
