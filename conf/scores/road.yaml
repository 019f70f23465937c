# @package scores.road
_target_: metrics.faithfulness.road
name: ROAD
about: how much more the output falls when the top pixels are painted over than when the bottom ones are
better: higher
inputs: [game, seed]
percentiles: [20, 40, 60, 80]
noise: 0.01
