# @package _global_
defaults:
  - /dataset: photos
  - /model: lite0
