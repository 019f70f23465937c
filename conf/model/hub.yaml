# A classifier of transformers or timm, by its name on the Hugging Face hub or by its folder.
defaults: [custom, _self_]

network:
  _target_: bench.networks.architectures.pretrained.classifier
  name: ???
  revision: null
source:
  _target_: bench.networks.hub.Repository
  name: ${..network.name}
  revision: ${..network.revision}
about:
  name: ${last_part:${..network.name}}
  open: true
