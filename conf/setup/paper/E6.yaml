# @package _global_
defaults:
  - /dataset: mvtec
  - /model: vae_gan
