defaults: [custom, _self_]

network:
  _target_: bench.networks.architectures.zoo.torchvision_classifier
  name: ???
  version: DEFAULT
source:
  _target_: bench.networks.sources.Torchvision
  name: ${..network.name}
  version: ${..network.version}
about:
  name: ${..network.name}
