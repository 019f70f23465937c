# @package _global_
defaults:
  - override /setup: open/E1
  - override /dataset: duts
  - override /methods: [mixed_forest, forest, bpt, aa, lime, kernelshap_smoothed, gradcam, centre]

name: ResNet50
title: "Reference results: a convolutional classifier"
budgets: [100]
curve_points: 21
offset: 40  # the methods were tuned on these
limit: 24
