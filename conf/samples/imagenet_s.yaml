# @package _global_
samples: imagenet_s
