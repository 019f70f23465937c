# @package _global_
defaults:
  - override /model: ideal
  - override /methods: [bpt, aa, lime]
  - override /protocol: paper

name: E2
title: ImageNet-S50, the ideal linear model
