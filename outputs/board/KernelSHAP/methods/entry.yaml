entry:
  _target_: methods.kernelshap.kernelshap
  name: KernelSHAP
  inputs:
  - budget
  - seed
  calls_per_region: 5
  regions: slic
  most_regions: 400
