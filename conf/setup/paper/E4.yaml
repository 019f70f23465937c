# @package _global_
defaults:
  - /dataset: paper_coco
  - /model: yolo11s
