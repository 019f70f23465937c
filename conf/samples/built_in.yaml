# @package _global_
samples: built_in
