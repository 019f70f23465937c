defaults: [torchvision, _self_]

network: {name: vit_b_16, version: IMAGENET1K_V1}
source: {file: vit_b_16-c867db91.pth}
cam_layer: encoder.layers.encoder_layer_11.ln_1
