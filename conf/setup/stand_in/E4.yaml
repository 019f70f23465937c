# @package _global_
defaults:
  - /dataset: shape_pairs
  - /model: small_yolo
