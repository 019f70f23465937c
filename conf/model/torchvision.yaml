defaults: [custom, _self_]

network:
  _target_: bench.models.networks.zoo.torchvision_classifier
  name: ???
  version: DEFAULT
source:
  _target_: bench.models.weights.Torchvision
  name: ${..network.name}
  version: ${..network.version}
about:
  name: ${..network.name}
