entry:
  _target_: methods.idg.idg
  name: IDG
  signed: false
  steps: 50
  masked_baseline: false
  version: 2
  inputs: []
