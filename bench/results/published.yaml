# Figures from: Rashid, Amparore, Ferrari and Verda, "ShapBPT: Image Feature Attributions Using Data-Aware Binary
# Partition Trees", AAAI 2026, and from the results that they published with it (MIT licence).
# Lists are AUC+, AUC−, max-IoU, AU-IoU. The means of E2, E4 and E6 come from their per-image files, the others from
# their plots, which lack AA for E1, E3 and E7, and GradShap. Left out: the all-zero LRP of E3 and E5, and E2's gradient
# methods, which ran on another game. E7's two IoU p-values follow their stored output; the paper swaps them.
#
# images: the source images behind the means, where they are not the samples.
# network: the one behind the ideal model, which chose its images and scaled its values.
# left_out: rows of their file that are no result of the method in this experiment.
# masked_image_is_blank: ν(∅) is a logit on plain grey, so it tests the weights apart from the images.
# set_up_needs: why the samples' values depend on protocol=authors.
E1:
  dataset: imagenet_s
  model: resnet50
  samples: 574
  masked_image_is_blank: true
  scores_need_authors_protocol: true
  known_differences:
    - LRP, because theirs hands all relevance to both branches of each residual sum.
  anova_p: [0.0, 4.10e-197, 0.0, 2.49e-135]
  means:
    BPT-100: [0.9287, 0.4091, 0.628, 0.3335]
    BPT-500: [0.937, 0.3912, 0.5944, 0.3228]
    BPT-1000: [0.9409, 0.3837, 0.5734, 0.3167]
    LIME-100: [0.8834, 0.5195, 0.4844, 0.2767]
    LIME-500: [0.8999, 0.4437, 0.4896, 0.2789]
    LIME-1000: [0.8966, 0.4284, 0.475, 0.2764]
    LRP: [0.719, 0.5206, 0.3379, 0.2358]
    GradCAM: [0.8914, 0.4802, 0.5754, 0.3619]
    IDG: [0.8288, 0.3028, 0.4039, 0.2776]
    GradExpl: [0.6975, 0.3975, 0.3486, 0.2439]
E2:
  dataset: imagenet_s
  model: ideal
  network: resnet50
  samples: 574
  masked_image_is_blank: true
  scores_need_authors_protocol: true
  left_out: [LRP, GradCAM, GradShap]
  anova_p: [0.0, 0.0, 0.0, 0.0]
  means:
    BPT-100: [0.8354, 0.1893, 0.7291, 0.4024]
    BPT-500: [0.8508, 0.1765, 0.7988, 0.4193]
    BPT-1000: [0.855, 0.1732, 0.8238, 0.4241]
    AA-100: [0.799, 0.2148, 0.553, 0.3583]
    AA-500: [0.8346, 0.1871, 0.6491, 0.392]
    AA-1000: [0.8431, 0.1805, 0.6859, 0.4015]
    LIME-100: [0.8283, 0.1951, 0.7423, 0.3987]
    LIME-500: [0.8449, 0.182, 0.828, 0.4193]
    LIME-1000: [0.8449, 0.1818, 0.8285, 0.4204]
E3:
  dataset: imagenet_s
  model: swin_b
  samples: 621
  masked_image_is_blank: true
  scores_need_authors_protocol: true
  left_out: [LRP]
  anova_p: [0.0, 4.56e-248, 0.0, 0.0]
  means:
    BPT-100: [0.8942, 0.471, 0.5975, 0.3195]
    BPT-500: [0.9091, 0.4639, 0.5584, 0.3099]
    BPT-1000: [0.9126, 0.4691, 0.5383, 0.3034]
    LIME-100: [0.8467, 0.5958, 0.4535, 0.2542]
    LIME-500: [0.8508, 0.5656, 0.4458, 0.2491]
    LIME-1000: [0.8425, 0.5618, 0.4317, 0.2457]
    GradCAM: [0.5777, 0.6653, 0.296, 0.134]
    IDG: [0.7827, 0.5969, 0.3313, 0.2299]
    GradExpl: [0.6977, 0.669, 0.313, 0.2036]
E4:
  dataset: coco
  model: yolo11s
  samples: 274
  scores_need_authors_protocol: true
  set_up_needs: They swapped red and blue, and took the weakest box of the class
  known_differences:
    - LIME, because theirs picked its own class on some images, and turned every channel value of 0 grey.
  anova_p: [1.09e-111, 1.54e-15, 1.94e-96, 1.29e-18]
  means:
    BPT-100: [0.8172, 0.1528, 0.4576, 0.2123]
    BPT-500: [0.7935, 0.1238, 0.5499, 0.2145]
    BPT-1000: [0.7899, 0.1189, 0.5393, 0.212]
    AA-100: [0.8917, 0.2248, 0.368, 0.1952]
    AA-500: [0.8419, 0.1798, 0.4589, 0.2035]
    AA-1000: [0.8154, 0.1625, 0.4688, 0.2025]
    LIME-100: [0.5528, 0.2266, 0.2717, 0.1405]
    LIME-500: [0.6391, 0.1758, 0.3431, 0.1586]
    LIME-1000: [0.6689, 0.1697, 0.3775, 0.1674]
E5:
  dataset: celeba
  model: face_cnn
  samples: 400
  images: 436
  masked_image_is_blank: true
  left_out: [LRP]
  known_differences:
    - the gradient methods, because theirs explained Brown_Hair in the Eyeglasses rows too.
    - LIME, because theirs is reversed wherever the top attribute and the explained one have opposite signs.
    - the published means of both IoUs, because they count a face without glasses as 0.
  anova_p: [0.0, 0.0, 1.36e-31, 1.64e-13]
  means:
    BPT-100: [0.7217, 0.1101, 0.2753, 0.1632]
    BPT-500: [0.7376, 0.0755, 0.2665, 0.1609]
    BPT-1000: [0.7439, 0.0677, 0.2603, 0.1588]
    AA-100: [0.671, 0.1406, 0.214, 0.132]
    AA-500: [0.8115, 0.0918, 0.218, 0.1387]
    AA-1000: [0.8296, 0.0705, 0.2197, 0.1416]
    LIME-100: [0.389, 0.4659, 0.2308, 0.1465]
    LIME-500: [0.4488, 0.3893, 0.21, 0.1376]
    LIME-1000: [0.4336, 0.3828, 0.2015, 0.1322]
    GradCAM: [0.4048, 0.3578, 0.1838, 0.1186]
    IDG: [0.3337, 0.2289, 0.1953, 0.1377]
    GradExpl: [0.3218, 0.2199, 0.1952, 0.1384]
E6:
  dataset: mvtec-hazelnut
  model: vae_gan
  samples: 280
  images: 70
  scores_need_authors_protocol: true
  anova_p: [2.12e-145, 4.03e-175, 8.53e-260, 0.00906]
  means:
    BPT-100: [0.8652, 0.1195, 0.6303, 0.093]
    BPT-500: [0.8833, 0.106, 0.6181, 0.0927]
    BPT-1000: [0.8899, 0.1015, 0.6007, 0.0922]
    AA-100: [0.7968, 0.1924, 0.1996, 0.0753]
    AA-500: [0.8453, 0.1485, 0.3103, 0.082]
    AA-1000: [0.8603, 0.1354, 0.3484, 0.084]
    LIME-100: [0.8398, 0.1513, 0.2515, 0.0753]
    LIME-500: [0.8704, 0.1249, 0.3105, 0.0746]
    LIME-1000: [0.8757, 0.1237, 0.2818, 0.071]
E7:
  dataset: imagenet_s
  model: vit_b_16
  samples: 593
  masked_image_is_blank: true
  scores_need_authors_protocol: true
  anova_p: [0.0, 1.27e-209, 0.0, 6.06e-162]
  means:
    BPT-100: [0.9046, 0.4194, 0.6151, 0.3275]
    BPT-500: [0.9157, 0.3916, 0.5852, 0.3196]
    BPT-1000: [0.9192, 0.3811, 0.564, 0.3139]
    LIME-100: [0.8761, 0.4962, 0.4973, 0.285]
    LIME-500: [0.8763, 0.4212, 0.4986, 0.2827]
    LIME-1000: [0.8709, 0.4055, 0.4791, 0.2783]
    GradCAM: [0.6041, 0.6313, 0.387, 0.2049]
    IDG: [0.7991, 0.3727, 0.3696, 0.2484]
    GradExpl: [0.6986, 0.4714, 0.3332, 0.22]
convergence:
  dataset: imagenet_s
  model: ideal
  network: resnet50
  samples: 574
  masked_image_is_blank: true
  scores_need_authors_protocol: true
  means:
    AA-100: [0.799, 0.2148, 0.553, 0.3583]
    AA-200: [0.818, 0.1999, 0.5971, 0.3752]
    AA-500: [0.8346, 0.1871, 0.6491, 0.392]
    AA-1000: [0.8431, 0.1805, 0.6859, 0.4015]
    AA-1500: [0.8479, 0.1768, 0.7104, 0.4077]
    AA-2000: [0.8509, 0.1748, 0.7281, 0.4118]
    BPT-100: [0.8354, 0.1893, 0.7291, 0.4024]
    BPT-200: [0.843, 0.1828, 0.7596, 0.4105]
    BPT-500: [0.8508, 0.1765, 0.7988, 0.4193]
    BPT-1000: [0.855, 0.1732, 0.8238, 0.4241]
    BPT-1500: [0.8568, 0.1718, 0.8367, 0.4262]
    BPT-2000: [0.858, 0.1709, 0.846, 0.4276]
ablation:
  dataset: imagenet_s
  model: resnet50
  samples: 100
  change_percent:
    BPT-no-perimeter-100: {max_iou: -3.78, au_iou: -2.65}
    BPT-no-colour-100: {max_iou: -24.40, au_iou: -12.61}
E8:
  chi2: 19.56
  mean_ranks: {BPT: 1.79, GradCAM: 2.41, LIME: 2.56, AA: 3.24}
