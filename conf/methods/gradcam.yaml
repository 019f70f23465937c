# @package methods.gradcam
_target_: methods.gradcam.gradcam
name: GradCAM
signed: false
version: 2
