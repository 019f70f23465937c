# @package _global_
defaults:
  - /model@ideal_classifier: resnet50
