# @package _global_
assets: paper
