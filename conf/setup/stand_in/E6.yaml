# @package _global_
defaults:
  - /dataset: nuts
  - /model: ${if_dataset:mvtec,vae_gan,small_vae_gan}  # real data gets the real model
