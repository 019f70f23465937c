# @package _global_
defaults:
  - /dataset: ${if_real:coco,object_photos}
  - /model: detr
