# @package _global_
defaults:
  - /dataset: imagenet_s
  - /model: resnet50
