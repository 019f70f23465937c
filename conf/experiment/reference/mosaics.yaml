# @package _global_
defaults:
  - override /setup: open/E1
  - override /dataset: duts
  - override /methods: [guided_forest, guided_bpt, bpt, aa, lime, guided_kernelshap, gradcam, blind, blind_colour]
  - override /protocol: paper

name: Mosaics
title: "Reference results: one class's object among four, with ResNet50"
budgets: [100]
curve_points: 21
grid: 2
grid_truth: object
grid_deals: 2  # one deal of the 60 photos keeps only 38 tiles
limit: 48
dataset: {skip: 40}  # the methods were tuned on these
model: {min_rise: 0}  # as when the committed rows were made
