entry:
  _target_: methods.kernelshap.kernelshap
  name: KernelSHAP-tuned
  variant_of: KernelSHAP
  inputs:
  - budget
  - seed
  calls_per_region: 10
  regions: slic
  most_regions: 400
