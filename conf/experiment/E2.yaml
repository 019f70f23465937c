# @package _global_
defaults:
  - override /model: ideal
  - override /methods: [bpt, aa, lime]

name: E2
title: ImageNet-S50, the ideal linear model
