# @package _global_
defaults:
  - override /dataset: ${if_equal:${assets},paper,imagenet_s,shapes}
  - override /model: ${if_equal:${assets},paper,swin_b,small_swin}

name: E3
title: ImageNet-S50, Swin-B
aa_through_shap: ${protocol.aa_through_shap}
methods:
  bpt:
    batch_size: ${protocol.owen_batch.E3}
  aa:
    batch_size: ${protocol.owen_batch.E3}
