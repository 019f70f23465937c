# @package scores.srg
_target_: metrics.faithfulness.srg
name: SRG
about: AUC+ less AUC−, which is 0 for a random map
better: higher
value_range: [-1, 1]
inputs: [scores]
