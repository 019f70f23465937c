entry:
  _target_: methods.blind.blind
  name: Blind
  is_control: true
  is_order: true
  signed: false
  inputs:
  - seed
  - guide
  guide:
    _target_: bench.networks.guides.PatchFeatures
    name: facebook/dinov2-small
    revision: null
    patches: 24
  trees: 6
  regions:
  - 2
  - 4
  - 8
  width: 0.32
  border: 0
