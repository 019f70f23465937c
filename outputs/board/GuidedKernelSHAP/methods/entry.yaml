entry:
  _target_: methods.guided.guided_kernelshap
  name: GuidedKernelSHAP
  inputs:
  - budget
  - seed
  - guide
  guide:
    _target_: bench.networks.guides.PatchFeatures
    name: facebook/dinov2-small
    revision: null
    patches: 24
  version: 2
  calls_per_region: 14
  sharing: 1
  smoothing: true
