# Any factory that returns an nn.Module. The other classifiers extend this file.
_target_: bench.games.classifier.Classifier
network:
  _target_: ???
weights: null
size: null
crop: null
mean: null
std: null
classes: null
target: correct
min_rise: null
cam_layer: null
randomise: null
weights_key: null
output: null
output_kind: null
value: null
kind: null
region: null
about:
  name: custom
