defaults: [timm, _self_]

network: {name: swin_base_patch4_window7_224.ms_in22k_ft_in1k}
cam_layer: layers.3.blocks.1.norm1
about: {name: swin_b}
