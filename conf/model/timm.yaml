defaults: [custom, _self_]

network:
  _target_: bench.networks.architectures.zoo.timm_classifier
  name: ???
source:
  _target_: bench.networks.sources.Timm
  name: ${..network.name}
about:
  name: ${..network.name}
