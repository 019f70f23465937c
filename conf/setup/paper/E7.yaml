# @package _global_
defaults:
  - /dataset: imagenet_s
  - /model: vit_b_16
