# @package _global_
defaults:
  - override /setup: ${assets}/E3
  - override /protocol: paper

name: E3
title: ImageNet-S50, Swin-B
aa_through_shap: ${protocol.aa_through_shap}
methods:
  bpt:
    batch_size: ${protocol.owen_batch.E3}
  aa:
    batch_size: ${protocol.owen_batch.E3}
  gradcam:
    at_first_norm: ${protocol.gradcam_at_first_norm}
