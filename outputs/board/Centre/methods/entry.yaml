entry:
  _target_: methods.controls.centre_prior
  name: Centre
  signed: false
  inputs: []
