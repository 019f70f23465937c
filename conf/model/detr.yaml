# An object detector of transformers, by its name on the Hugging Face hub or by its folder.
defaults: [detector, _self_]

network:
  _target_: bench.networks.architectures.pretrained.detector
  name: facebook/detr-resnet-50
  revision: null
source:
  _target_: bench.networks.hub.Repository
  name: ${..network.name}
  revision: ${..network.revision}
long_side: ${oc.select:dataset.about.long_side,null}
about:
  name: ${last_part:${..network.name}}
  open: true
