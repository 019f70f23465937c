# @package methods.mixed_forest
_target_: methods.forest.mixed_forest
name: MixedForest
inputs: [budgets, seed]
batch_size: 8  # this and the next are as in forest.yaml
trees_at_100: 7
box_every: 8  # one tree in so many cuts rectangles
favour: 1  # the power of a tree's focus in its share of the calls. 0 shares evenly
smoothing: true
unchanged: 6  # pixels are levelled if hiding changes them by less, on the scale of 0 to 255. 0 levels none
