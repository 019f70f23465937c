defaults: [custom, _self_]

network: {_target_: bench.models.networks.face_cnn.FaceCnn, width: 4}
source: {_target_: bench.models.weights.Trained}
training: {_target_: bench.train.classifiers.CartoonFaces, steps: 200, batch_size: 8, learning_rate: 0.004, seed: 0}
size: 224
target: label
min_change: 0.1
cam_layer: unit8.conv
about: {name: small_face_cnn, stand_in: true}
