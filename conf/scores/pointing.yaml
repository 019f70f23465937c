# @package scores.pointing
_target_: metrics.overlap.pointing
name: Pointing
about: whether the highest pixel lies on the marked object
better: higher
value_range: [0, 1]
inputs: [truth]
