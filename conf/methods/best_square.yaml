# @package methods.best_square
_target_: methods.controls.best_square
name: Squares
is_control: true
signed: false
inputs: [budget]
side: 0.2  # as a share of the image's mean side, which is that of the planted square
