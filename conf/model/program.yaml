# A file saved by TorchScript or torch.export. Loading it runs the code in it.
defaults: [custom, _self_]

network:
  _target_: bench.models.networks.programs.load_program
  file: ???
about: {name: program}
