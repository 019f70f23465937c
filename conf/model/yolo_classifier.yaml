# A classifier that ultralytics trained, with its own size and class names.
defaults: [custom, _self_]

network:
  _target_: bench.networks.architectures.yolo.saved_classifier
  file: ???
about: {name: yolo_classifier}
