# @package _global_
defaults:
  - /dataset: faces
  - /model: ${if_dataset:celeba,face_cnn,small_face_cnn}  # real data gets the real model
