# @package _global_
defaults:
  - override /model: planted
  - override /methods: [guided_forest, guided_bpt, mixed_forest, bpt, aa, blind, blind_colour]

name: planted
title: "Not in the paper: find a square that the picture does not show"
budgets: [100]
