# @package scores.class_sensitivity
_target_: metrics.sanity.class_sensitivity
name: Class sensitivity
about: how much of the map stays when another class is explained
better: lower
value_range: [-1, 1]
inputs: [explain, seed]
other: random
