entry:
  _target_: methods.controls.edge_map
  name: Edges
  signed: false
  sigma: 2
  inputs: []
