entry:
  _target_: methods.controls.random_map
  name: Random
  signed: false
  inputs:
  - seed
