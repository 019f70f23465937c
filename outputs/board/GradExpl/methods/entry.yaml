entry:
  _target_: methods.gradexpl.gradexpl
  name: GradExpl
  signed: false
  inputs:
  - seed
  samples: 20
  version: 2
