# @package _global_
defaults:
  - override /setup: open/E1
  - override /dataset: duts
  - override /methods: [guided_forest, guided_bpt, mixed_forest, forest, bpt, aa, lime, guided_kernelshap, kernelshap_smoothed, gradcam, blind, blind_colour, centre]
  - override /protocol: paper

name: ResNet50
title: "Reference results: a convolutional classifier"
budgets: [100]
curve_points: 21
offset: 40  # the methods were tuned on these
limit: 24
