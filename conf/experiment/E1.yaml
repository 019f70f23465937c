# @package _global_
defaults:
  - override /protocol: paper

name: E1
title: ImageNet-S50, ResNet50
aa_through_shap: ${protocol.aa_through_shap}
