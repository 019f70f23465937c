# @package _global_
defaults:
  - override /setup: ${assets}/E4
  - override /methods: [bpt, aa, lime]
  - override /protocol: paper

name: E4
title: MS COCO, YOLO11s object detection
methods:
  bpt:
    batch_size: ${protocol.owen_batch.E4}
  aa:
    batch_size: ${protocol.owen_batch.E4}
  lime:
    samples_per_segment: ${protocol.detection_lime.samples_per_segment}
    search_steps: ${protocol.detection_lime.search_steps}
