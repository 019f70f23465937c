# @package _global_
defaults:
  - /model@ideal_classifier: ${if_dataset:imagenet_s,resnet50,lite0}  # real data gets the real model
