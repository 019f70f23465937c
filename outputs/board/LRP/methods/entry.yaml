entry:
  _target_: methods.lrp.lrp
  name: LRP
  signed: false
  epsilon: 1.0e-09
  version: 2
  inputs: []
