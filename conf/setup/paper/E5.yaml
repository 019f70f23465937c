# @package _global_
defaults:
  - /dataset: celeba
  - /model: face_cnn
