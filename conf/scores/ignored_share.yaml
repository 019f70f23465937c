# @package scores.ignored_share
_target_: metrics.overlap.ignored_share
name: Ignored share
about: how much of the positive attribution lies on the twin or the decoys, which the model ignores
better: lower
value_range: [0, 1]
inputs: [ignored]
