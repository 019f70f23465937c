defaults: [custom, _self_]

network:
  _target_: bench.models.networks.zoo.timm_classifier
  name: ???
source:
  _target_: bench.models.weights.Timm
  name: ${..network.name}
about:
  name: ${..network.name}
