# Any factory that returns a detector of ultralytics, transformers or torchvision. The other detectors extend this file.
_target_: bench.games.detector.Detector
network:
  _target_: ???
weights: null
weights_key: null
long_side: null
classes: null
target: null
box: null
value: null
about:
  name: detector
