# @package methods.smoothgrad
# Smilkov et al., 2017. The noise is in the units of the network's input, in which an ImageNet photo spans about 4.7.
_target_: captum.attr.NoiseTunnel
name: SmoothGrad
inputs: [seed]
signed: false
attribution_method: Saliency
nt_type: smoothgrad
nt_samples: 25
nt_samples_batch_size: 1
stdevs: 0.7
