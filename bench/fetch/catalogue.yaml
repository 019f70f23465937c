# What can be fetched. `to` is a path in the data root, and `megabytes` is for the plan only.
# A checksum is sha256:HEX, whole or as the prefix that torchvision gives, or git:HEX, the id of a blob.
# A file with neither is checked by its content. A group is for assets=paper, unless it says otherwise.

authors: https://raw.githubusercontent.com/rashidrao-pk/shap_bpt_tests/6c07d091356ae34f72858c42316dcc3e1f091827/notebooks

groups:
  - title: ResNet50
    experiments: [E1, E2, E8, convergence, ablation, hierarchy, controls, exact, leaderboard, grid_pointing, mosaics, twins, sticker, watermark, robustness]
    licence: torchvision's BSD-3-Clause; trained on ImageNet, whose terms may apply
    files:
      - {torchvision: [resnet50, IMAGENET1K_V2], to: weights/resnet50-11ad3fa6.pth, megabytes: 103, checksum: "sha256:11ad3fa6"}
  - title: Swin-B
    experiments: [E3]
    licence: MIT; trained on ImageNet, whose terms may apply
    files:
      - timm: swin_base_patch4_window7_224.ms_in22k_ft_in1k
        to: weights/swin_base_patch4_window7_224-ms_in22k_ft_in1k.safetensors
        megabytes: 350
  - title: ViT-B/16
    experiments: [E7]
    licence: torchvision's BSD-3-Clause; trained on ImageNet, whose terms may apply
    files:
      - {torchvision: [vit_b_16, IMAGENET1K_V1], to: weights/vit_b_16-c867db91.pth, megabytes: 346, checksum: "sha256:c867db91"}
  - title: YOLO11s
    experiments: [E4]
    licence: AGPL-3.0 (Ultralytics)
    files:
      - url: ${authors}/E4_MS_COCO/yolo11s.pt
        to: weights/yolo11s.pt
        megabytes: 19
        checksum: git:d4bcb83c06d1d3f6eca80e47d9fe9d8a243beafd
  - title: The authors' attribute CNN
    experiments: [E5]
    licence: MIT; trained on CelebA, which is for non-commercial research
    files:
      - url: ${authors}/E5_CelebA/models/model.pth
        to: weights/model.pth
        megabytes: 42
        checksum: git:39f64e461cc6bcde1e665402bc39a2739f7f8687
  - title: The authors' VAE-GAN
    experiments: [E6]
    licence: MIT; trained on MVTec AD, which is CC BY-NC-SA 4.0
    folder: ${authors}/E6_XAD/models/hazelnut_VAE_GAN_30000
    files:
      - {to: weights/hazelnut_VAE_GAN_30000_encoder.index, megabytes: 0, checksum: "git:ec9f7ee57eaf3964c1c30ceefd3cc4658c6a1e8e"}
      - {to: weights/hazelnut_VAE_GAN_30000_encoder.data-00000-of-00001, megabytes: 12.1, checksum: "git:bd728b253493a50a8f861259ad59f8523d42fdba"}
      - {to: weights/hazelnut_VAE_GAN_30000_decoder.index, megabytes: 0, checksum: "git:360ed47c8458649f83b927fdf96a4f89c673ccbf"}
      - {to: weights/hazelnut_VAE_GAN_30000_decoder.data-00000-of-00001, megabytes: 4.7, checksum: "git:5ce3f0f7adbfef671b3b47161d8583140f1b46be"}
      - {to: weights/hazelnut_VAE_GAN_30000_discriminator.index, megabytes: 0, checksum: "git:397d7c03debdbb45e868845eed12dcf215a2d349"}
      - {to: weights/hazelnut_VAE_GAN_30000_discriminator.data-00000-of-00001, megabytes: 1.3, checksum: "git:e592e3bb35edf9068347c644031a6faf1c578636"}

  - title: MS COCO val2017
    dataset: coco
    assets: [paper, open]
    experiments: [E4]
    licence: annotations CC BY 4.0; each image under its own Flickr licence
    files:
      # Plain HTTP, because the host's certificate does not match its name. The checksums guard the content.
      - url: http://images.cocodataset.org/annotations/annotations_trainval2017.zip
        to: coco
        megabytes: 253
        checksum: sha256:113a836d90195ee1f884e704da6304dfaaecff1f023f49b6ca93c4aaae470268
        unpack: {part: annotations, pattern: instances_val2017.json, files: 1}
      - url: http://images.cocodataset.org/zips/val2017.zip
        to: coco
        megabytes: 816
        checksum: sha256:4f7e2ccb2866ec5041993c9cf2a952bbed69647b115d0f74da7ce8f4bef82f05
        unpack: {part: val2017, pattern: "*.jpg", files: 5000}
  - title: 100 photos of DUTS-TR
    dataset: duts
    assets: [open]
    experiments: [E1, E2, E3, E7, E8, convergence, ablation, hierarchy, controls, exact, leaderboard, grid_pointing, mosaics, twins, sticker, watermark, planted, robustness]
    licence: none that is open, as its authors reserve their rights; ImageNet's terms may apply
    files:
      # DUTS publishes no checksum. This is the one on which several third parties agree.
      - url: https://saliencydetection.net/duts/download/DUTS-TR.zip
        to: .
        megabytes: 271
        checksum: sha256:ce61e023c8f59d022b4d46981cf16813b83d089242e6489a45630d83962ea058
        unpack: {part: DUTS-TR, pattern: "DUTS-TR-*/*", files: 200, folders: 2, stems: {_target_: datasets.duts.labels}}
  - title: ImageNet-S50's masks
    dataset: imagenet_s
    experiments: [E1, E2, E3, E7, E8, convergence, ablation, hierarchy, controls, exact, leaderboard, grid_pointing, mosaics, twins, sticker, watermark, planted, robustness]
    licence: see github.com/LUSSeg/ImageNet-S; ImageNet's terms may apply
    files:
      - url: https://github.com/LUSSeg/ImageNet-S/releases/download/ImageNet-S/ImageNetS50-a0fe9d82231f9bc4787ee76e304dfa51.zip
        to: ImageNetS50
        unpack: {part: validation-segmentation, pattern: "*/*.png", files: 752, folders: 50}

  - title: The authors' results
    licence: MIT
    results: ${authors}/results_logits_with_auc_clipped
    files:
      - experiments: [E1]
        url: ${...results}/csv_exp_E1_ImageNet_resnet_real_gray_logits.csv
        to: published/E1.csv
        megabytes: 5
        checksum: git:5197640b3f19e159fd948d91fbc5e058d77ae834
      - experiments: [E2]
        url: ${...results}/csv_exp_E2_ImageNet_resnet_ideal_gray_logits.csv
        to: published/E2.csv
        megabytes: 4
        checksum: git:47f547b346331aeff15f5a7204548e5b21eba10d
      - experiments: [E3]
        assets: [paper, open]  # whose Swin-B is the paper's
        url: ${...results}/csv_exp_E3_ImageNet_swin_trans_vit_real_gray_logits.csv
        to: published/E3.csv
        megabytes: 5
        checksum: git:e66528336306d75b00cec3060955dba530313cde
      - experiments: [E4]
        url: ${...results}/csv_exp_E4_yolo11s_gray_9.csv
        to: published/E4.csv
        megabytes: 1.4
        checksum: git:b00e7e02f0c4c5ab2653067ee09a98018cb134a8
      - experiments: [E5]
        url: ${...results}/csv_exp_E5_IoU_face_1000_14_gray_brownhairs.csv
        to: published/E5.csv
        megabytes: 7
        checksum: git:c2a424dca14afecf99a0dd12ac60ee55239d7824
      - experiments: [E6]
        url: ${...results}/csv_exp_E6_testresults_hazelnut_9_BPT_new_eval.csv
        to: published/E6.csv
        megabytes: 1.5
        checksum: git:94e86c63bc267440f13183c32b58c7e9d307cf5a
      - experiments: [E7]
        url: ${...results}/csv_exp_E7_ImageNet_vit_real_gray_logits.csv
        to: published/E7.csv
        megabytes: 5
        checksum: git:ac767c7675b069f70085386893cefae0c9fa14fb
      - experiments: [convergence]
        url: ${...results}/csv_convergencce_exp_E2_ImageNet_resnet_ideal_gray_logits.csv
        to: published/convergence.csv
        checksum: git:b2ad93600bee3701a744f3095fc9b3093a96416c
      - experiments: [E8]
        url: ${authors}/E8_human_study/HumanStudyResults.xlsx
        to: published/E8.xlsx
        megabytes: 0
        checksum: git:f0071453214cdd7ba9af69c49e99a408bcaef7e7

# What needs the user's own registration or agreement. `found` are globs, one of which shows that it is there.
by_hand:
  - experiments: [E1, E2, E3, E7, E8, convergence, ablation, hierarchy, controls, exact, leaderboard, grid_pointing, mosaics, twins, sticker, watermark, planted, robustness]
    what: ImageNet's validation images. Register at image-net.org, and unpack ILSVRC2012_img_val.tar
    dataset: imagenet_s
    to: ILSVRC2012_img_val
    found: [ILSVRC2012_img_val/*, "*/ILSVRC2012_img_val/*", "*/validation/*/*"]
  - experiments: [E5]
    what: CelebAMask-HQ. Accept its terms at github.com/switchablenorms/CelebAMask-HQ, and unpack it
    dataset: celeba
    to: CelebAMask-HQ
    found: [CelebA-HQ-img/*, "*/CelebA-HQ-img/*"]
  - experiments: [E6]
    what: MVTec AD's hazelnut. Fill in the form at mvtec.com/company/research/datasets/mvtec-ad, and unpack it
    dataset: mvtec
    assets: [paper, open]
    to: mvtec/hazelnut
    found: [hazelnut/ground_truth, "*/hazelnut/ground_truth"]
