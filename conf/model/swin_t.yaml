defaults: [torchvision, _self_]

network: {name: swin_t, version: IMAGENET1K_V1}
source: {file: swin_t-704ceda3.pth}
