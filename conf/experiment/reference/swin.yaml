# @package _global_
defaults:
  - override /setup: open/E3
  - override /dataset: duts
  - override /methods: [guided_forest, bpt, aa, lime, gradcam, gradcam_first_norm, idg, blind]
  - override /protocol: paper

name: Swin
title: "Reference results: the paper's Swin-B"
budgets: [100]
curve_points: 11  # a call costs as much as four of ResNet50
offset: 40  # the methods were tuned on these
limit: 24
