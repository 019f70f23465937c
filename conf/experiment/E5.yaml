# @package _global_
defaults:
  - override /setup: ${assets}/E5
  - override /protocol: paper

name: E5
title: CelebAMask-HQ, facial attributes with a CNN
methods:
  idg: {masked_baseline: true}
  gradshap: {masked_baseline: true, samples: 50}
