# @package _global_
# No open model stands for this one.
defaults:
  - /setup/stand_in/E5
