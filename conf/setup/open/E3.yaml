# @package _global_
defaults:
  - /dataset: ${if_real:${samples},photos}
  - /model: open_swin_b
