# @package _global_
samples: duts
