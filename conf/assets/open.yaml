# @package _global_
assets: open
