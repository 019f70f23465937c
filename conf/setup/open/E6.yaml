# @package _global_
defaults:
  - /dataset: ${if_real:mvtec,nuts}
  - /model: dinov2
