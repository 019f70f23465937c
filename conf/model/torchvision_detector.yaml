defaults: [detector, _self_]

network:
  _target_: bench.networks.architectures.zoo.torchvision_detector
  name: ???
  version: DEFAULT
  classes: null
source:
  _target_: bench.networks.sources.Torchvision
  name: ${..network.name}
  version: ${..network.version}
about:
  name: ${..network.name}
