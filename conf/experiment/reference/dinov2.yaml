# @package _global_
defaults:
  - override /setup: open/E6
  - override /dataset: mvtec
  - override /methods: [guided_forest, guided_bpt, mixed_forest, forest, bpt, aa, lime, guided_kernelshap, kernelshap_smoothed, blind, blind_colour, centre, difference]
  - override /protocol: paper

name: DINOv2
title: "Reference results: an anomaly detector"
budgets: [100]
curve_points: 21
offset: 10  # the methods were tuned on these
dataset: {category: toothbrush, rotations: [0]}
methods:
  lime: {kernel_size: 2, ratio: 0.95, sigma: 0.05, blend_background: true}  # as in E6
