# @package _global_
defaults:
  - override /methods: [guided_forest, bpt, aa, lime, gradcam, blind, blind_colour]

name: sticker
title: "Not in the paper: find the one sticker of five that a trained head reads"
budgets: [100]
extra_scores: [ignored_share]
model:
  _target_: bench.games.scenes.shortcut.Shortcut  # around whichever classifier is chosen
  mark: sticker
  layer: null
  cam_layer: null  # the classifier's own may lie past the head's layer
