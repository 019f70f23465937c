# @package methods.gradcam_first_norm
# The layer that the paper's authors used on Swin: the first norm of the last block.
_target_: methods.gradcam.gradcam
name: GradCAM-first-norm
variant_of: GradCAM
signed: false
at_first_norm: true
version: 3
