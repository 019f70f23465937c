entry:
  _target_: methods.gradshap.gradshap
  name: GradShap
  signed: false
  inputs:
  - seed
  samples: 20
  noise: 0.0001
  masked_baseline: false
  version: 2
