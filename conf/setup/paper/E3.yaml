# @package _global_
defaults:
  - /dataset: imagenet_s
  - /model: swin_b
