defaults: [custom, _self_]

network: {_target_: bench.networks.architectures.face_cnn.FaceCnn, width: 32}
source:
  _target_: bench.networks.sources.Supplied
  file: model.pth
  how: python -m bench.data fetch gets the authors' file, and python -m bench.train experiment=E5 trains one.
training:
  _target_: bench.train.classifiers.CelebA
  root: ${oc.select:dataset.root,null}
  steps: 18000  # as many images as the authors' 7 epochs of CelebA
  batch_size: 64
  learning_rate: 0.05
  seed: 0
size: 224
mean: [0.5063, 0.4258, 0.3832]
std: [0.2644, 0.2436, 0.2397]
target: label
min_change: 0.1
cam_layer: unit8.conv
classes: [5_o_Clock_Shadow, Arched_Eyebrows, Attractive, Bags_Under_Eyes, Bald, Bangs, Big_Lips, Big_Nose, Black_Hair,
  Blond_Hair, Blurry, Brown_Hair, Bushy_Eyebrows, Chubby, Double_Chin, Eyeglasses, Goatee, Gray_Hair, Heavy_Makeup,
  High_Cheekbones, Male, Mouth_Slightly_Open, Mustache, Narrow_Eyes, No_Beard, Oval_Face, Pale_Skin, Pointy_Nose,
  Receding_Hairline, Rosy_Cheeks, Sideburns, Smiling, Straight_Hair, Wavy_Hair, Wearing_Earrings, Wearing_Hat,
  Wearing_Lipstick, Wearing_Necklace, Wearing_Necktie, Young]
about: {name: face_cnn}
