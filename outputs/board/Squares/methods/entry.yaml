entry:
  _target_: methods.controls.best_square
  name: Squares
  is_control: true
  signed: false
  inputs:
  - budget
  side: 0.2
