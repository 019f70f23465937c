# @package scores.stability
_target_: metrics.sanity.stability
name: Stability
about: how much of the map stays with another seed and faint noise on the image
better: higher
value_range: [-1, 1]
inputs: [explain, image, seed]
noise: 0.01
