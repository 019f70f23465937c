# A file saved by TorchScript, torch.export or ONNX. Loading it runs the code in it.
defaults: [custom, _self_]

network:
  _target_: bench.networks.architectures.programs.load_program
  file: ???
about: {name: program}
