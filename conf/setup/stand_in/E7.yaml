# @package _global_
defaults:
  - /dataset: shapes
  - /model: small_vit
