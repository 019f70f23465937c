# @package scores.randomisation
_target_: metrics.sanity.randomisation
name: Randomisation
about: how much of the map stays when the network's weights are drawn anew
better: lower
value_range: [-1, 1]
inputs: [explain, seed]
cascade: false
stages: 5
