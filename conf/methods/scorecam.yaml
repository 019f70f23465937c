# @package methods.scorecam
# Wang et al., 2020. It calls the model once for each channel of GradCAM's layer.
_target_: pytorch_grad_cam.ScoreCAM
name: ScoreCAM
