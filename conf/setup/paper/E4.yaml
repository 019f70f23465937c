# @package _global_
defaults:
  - /dataset: coco
  - /model: yolo11s
