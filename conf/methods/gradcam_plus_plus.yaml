# @package methods.gradcam_plus_plus
# Chattopadhay et al., 2018.
_target_: pytorch_grad_cam.GradCAMPlusPlus
name: GradCAM++
