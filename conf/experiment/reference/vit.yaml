# @package _global_
defaults:
  - override /setup: open/E7
  - override /dataset: duts
  - override /methods: [bpt, aa, lime, forest, gradcam, centre]

name: ViT
title: "Reference results: a vision transformer"
budgets: [100]
curve_points: 21
offset: 40  # the methods were tuned on these
limit: 24
