entry:
  _target_: methods.owen.bpt
  name: BPT
  inputs:
  - budgets
  batch_size: 8
  use_colour: true
  use_area: true
  use_perimeter: true
