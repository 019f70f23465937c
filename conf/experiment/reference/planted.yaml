# @package _global_
defaults:
  - override /model: planted
  - override /dataset: duts
  - override /methods: [guided_forest, guided_bpt, mixed_forest, bpt, aa, lime, guided_kernelshap, blind, blind_colour]
  - override /protocol: paper

name: Planted
title: "Reference results: a square that the picture does not show"
budgets: [100]
curve_points: 21
offset: 40  # the methods were tuned on these
