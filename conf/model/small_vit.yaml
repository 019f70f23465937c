defaults: [custom, _self_]

network:
  _target_: torchvision.models.VisionTransformer
  image_size: 64
  patch_size: 8
  num_layers: 3
  num_heads: 4
  hidden_dim: 64
  mlp_dim: 128
  num_classes: 5
source: {_target_: bench.train.stand_in.Trained}
training: {_target_: bench.train.classifiers.Shapes, steps: 250, batch_size: 16, learning_rate: 0.002, seed: 0}
size: 64
classes: [red disc, blue square, yellow triangle, green hexagon, nothing]
cam_layer: encoder.layers.encoder_layer_2.ln_1
about: {name: small_vit, stand_in: true}
