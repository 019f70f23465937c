# @package _global_
defaults:
  - override /setup: open/E7
  - override /dataset: duts
  - override /methods: [guided_forest, guided_bpt, mixed_forest, forest, bpt, aa, lime, guided_kernelshap, kernelshap_smoothed, attention, gradcam, blind, blind_colour, centre]
  - override /protocol: paper

name: ViT
title: "Reference results: a vision transformer"
budgets: [100]
curve_points: 21
offset: 40  # the methods were tuned on these
limit: 24
