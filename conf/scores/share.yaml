# @package scores.share
_target_: metrics.overlap.share
name: Share
about: how much of the positive attribution lies on the marked object
better: higher
value_range: [0, 1]
inputs: [truth]
