# @package _global_
defaults:
  - /dataset: ${if_real:paper_coco,object_photos}
  - /model: detr
