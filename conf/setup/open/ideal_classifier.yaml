# @package _global_
defaults:
  - /model@ideal_classifier: open_resnet50
