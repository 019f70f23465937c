entry:
  _target_: methods.gradcam.gradcam
  name: GradCAM
  signed: false
  at_first_norm: false
  version: 3
  inputs: []
