entry:
  _target_: methods.rise.rise
  name: RISE-tuned
  variant_of: RISE
  inputs:
  - budgets
  - seed
  version: 2
  cells: 4
  keep: 0.25
  smooth: true
  centred: true
