# A nearest-patch anomaly detector. It needs a few good images, and no training.
_target_: bench.games.nearest_patch.NearestPatch
network:
  _target_: bench.networks.architectures.pretrained.backbone
  name: facebook/dinov2-small
  revision: null
source:
  _target_: bench.networks.hub.Repository
  name: ${..network.name}
  revision: ${..network.revision}
size: 224
good: null  # a folder of good images. Unset, the dataset's own
good_count: 16
good_of: ${dataset}
antialias: ${oc.select:protocol.antialias,false}
about:
  name: ${last_part:${..network.name}}
  open: true
  side: ${..size}  # at which MVTec's images are read
