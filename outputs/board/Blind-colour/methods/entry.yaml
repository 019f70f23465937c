entry:
  _target_: methods.blind.blind_colour
  name: Blind-colour
  is_control: true
  is_order: true
  signed: false
  inputs:
  - seed
  trees: 6
  regions:
  - 2
  - 4
  - 8
  - 16
  width: 0.08
  border: 1
