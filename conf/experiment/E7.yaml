# @package _global_
defaults:
  - override /setup: ${assets}/E7
  - override /protocol: paper

name: E7
title: ImageNet-S50, ViT-B/16
aa_through_shap: ${protocol.aa_through_shap}
