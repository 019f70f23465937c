# @package methods.saved
_target_: methods.saved.saved_map
name: Saved
signed: true
inputs: [file]
folder: ???
version: 2
