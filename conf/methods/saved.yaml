# @package methods.saved
_target_: methods.saved.saved_map
name: Saved
signed: null
inputs: [file]
folder: ???
shows: null
version: 3
