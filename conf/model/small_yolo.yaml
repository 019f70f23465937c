defaults: [detector, _self_]

network: {_target_: bench.networks.architectures.yolo.yolo, architecture: yolo11n, classes: 4}
source: {_target_: bench.train.stand_in.Trained}
training: {_target_: bench.train.detector.ShapeDetection, steps: 300, batch_size: 8, learning_rate: 0.004, seed: 0}
long_side: 96
weakest_box: ${protocol.weakest_box}
swap_channels: ${protocol.swap_channels}
classes: [red disc, blue square, yellow triangle, green hexagon]
about: {name: small_yolo, stand_in: true}
