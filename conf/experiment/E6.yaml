# @package _global_
defaults:
  - override /setup: ${assets}/E6
  - override /methods: [bpt, aa, lime]
  - override /protocol: paper

name: E6
title: MVTec AD, anomaly detection with a VAE-GAN
methods:
  bpt:
    batch_size: ${protocol.owen_batch.E6}
  aa:
    batch_size: ${protocol.owen_batch.E6}
  lime: {kernel_size: 2, ratio: 0.95, sigma: 0.05, blend_background: true}
