# @package methods.blind
_target_: methods.blind.blind
name: Blind
is_control: true
is_order: true
signed: false
inputs: [seed, guide]
guide: ${guide}
trees: 6
regions: [2, 4, 8]  # the bump is averaged within the top regions of each tree, cut into so many
width: 0.32  # the bump is exp(-r^2 / width), with r in shares of the sides
border: 0  # lowers the regions that touch the image's edge. At 1, the edge weighs as much as the whole bump
