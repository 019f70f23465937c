# @package _global_
defaults:
  - override /model: planted
  - override /methods: [guided_forest, guided_bpt, mixed_forest, bpt, aa, best_square, blind, blind_colour]

name: planted
title: "Not in the paper: find a shape that the picture does not show"
budgets: [100]
model: {shape: arc}
