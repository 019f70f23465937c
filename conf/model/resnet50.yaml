defaults: [torchvision, _self_]

network: {name: resnet50, version: IMAGENET1K_V2}
source: {file: resnet50-11ad3fa6.pth}
cam_layer: layer4.2
