defaults: [custom, _self_]

network:
  _target_: bench.networks.architectures.zoo.timm_classifier
  name: swin_tiny_patch4_window7_224
  options: {img_size: 64, embed_dim: 24, depths: [2, 2], num_heads: [2, 4], window_size: 4, num_classes: 5}
source: {_target_: bench.train.stand_in.Trained}
training: {_target_: bench.train.classifiers.Shapes, steps: 200, batch_size: 16, learning_rate: 0.002, seed: 0}
size: 64
classes: [red disc, blue square, yellow triangle, green hexagon, nothing]
about: {name: small_swin, stand_in: true}
