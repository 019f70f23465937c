# A file saved by TorchScript or torch.export. Loading it runs the code in it.
defaults: [custom, _self_]

network:
  _target_: bench.networks.architectures.programs.load_program
  file: ???
about: {name: program}
