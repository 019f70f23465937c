# @package _global_
assets: stand_in
