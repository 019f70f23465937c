# The images of E4. For a file of your own, there is dataset=coco.
defaults: [coco, _self_]
_target_: datasets.paper_coco.load
first: 300
