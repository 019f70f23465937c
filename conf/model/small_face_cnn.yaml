defaults: [custom, _self_]

network: {_target_: bench.networks.architectures.face_cnn.FaceCnn, width: 4}
source: {_target_: bench.train.stand_in.Trained}
training: {_target_: bench.train.classifiers.CartoonFaces, steps: 200, batch_size: 8, learning_rate: 0.004, seed: 0}
size: 224
target: label
min_change: 0.1
cam_layer: unit8.conv
shown_as: [5_o_Clock_Shadow, Arched_Eyebrows, Attractive, Bags_Under_Eyes, Bald, Bangs, Big_Lips, Big_Nose,
  Black_Hair, Blond_Hair, Blurry, Brown_Hair, Bushy_Eyebrows, Chubby, Double_Chin, Eyeglasses, Goatee, Gray_Hair,
  Heavy_Makeup, High_Cheekbones, Male, Mouth_Slightly_Open, Mustache, Narrow_Eyes, No_Beard, Oval_Face, Pale_Skin,
  Pointy_Nose, Receding_Hairline, Rosy_Cheeks, Sideburns, Smiling, Straight_Hair, Wavy_Hair, Wearing_Earrings,
  Wearing_Hat, Wearing_Lipstick, Wearing_Necklace, Wearing_Necktie, Young]
about: {name: small_face_cnn, stand_in: true}
