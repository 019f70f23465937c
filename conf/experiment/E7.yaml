# @package _global_
defaults:
  - override /dataset: ${if_equal:${assets},paper,imagenet_s,shapes}
  - override /model: ${if_equal:${assets},paper,vit_b_16,small_vit}

name: E7
title: ImageNet-S50, ViT-B/16
aa_through_shap: ${protocol.aa_through_shap}
