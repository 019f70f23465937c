# The figures and tables of Rashid, Amparore, Ferrari and Verda (AAAI 2026) with its technical appendix, in their order.
# The captions are the paper's, and the long ones are cut short. `shows` names a function of findings.py, and `parts`
# are the experiments that it is drawn from. A `remark` says how ours is unlike theirs by design.
- {number: Figure 1, shows: hierarchies, parts: [hierarchy], caption: AA and BPT coalition structures for a sample image classification using a ResNet50 model}
- {number: Figure 2, shows: merging, parts: [], caption: BPT generating by bottom-up merging coalitions from the pixels to the root}
- {number: Figure 3, shows: budgets, parts: [E1], caption: "Shapley values for AA and BPT coalition structures, for different values of the budget b", remark: The paper also shows a budget of 10.}
- {number: Figure 4, shows: selected_maps, parts: &all [E1, E2, E3, E4, E5, E6, E7], caption: Selected saliency maps from experiments E1–E7}
- {number: Table 1, shows: sizes, parts: *all, caption: Summary of the experiments}
- {number: Figure 5, shows: summary, parts: *all, caption: Results for all scores across the E1–E7 experiments, remark: "The paper's script loses GradShap, and AA in E1, E3 and E7. Ours keeps them."}
- {number: Ablation table, shows: ablation, parts: [ablation], caption: "Relative change against the default distance (in the appendix, with no number)"}
- {number: Figure 6, shows: maps, parts: [E1], caption: Additional saliency maps generated for the E1 experiment}
- {number: Figure 7, shows: scores, parts: [E1], caption: Results for four metrics across 574 images for experiment E1}
- {number: Figure 8, shows: maps, parts: [E2], caption: "Saliency maps obtained from the ideal linear model, experiment E2"}
- {number: Figure 9, shows: scores, parts: [E2], caption: Results for the four metrics across 574 images for the experiments E2}
- {number: Figure 10, shows: maps, parts: [E3], caption: Saliency maps from selected instances in the E3 experiment (with SwinViT)}
- {number: Figure 11, shows: scores, parts: [E3], caption: Results for the four metrics across 621 images for the experiments E3}
- {number: Figure 12, shows: scores, parts: [E4], caption: Results for the 274 test images from MS-COCO for the experiments E4}
- {number: Figure 13, shows: maps, parts: [E4], caption: "Examples of the E4 experiment, using the MS-COCO dataset"}
- {number: Figure 14, shows: maps, parts: [E5], caption: "Examples of the E5 experiment, explaining facial attributes using the CelebA dataset"}
- {number: Figure 15, shows: scores, parts: [E5], caption: Results for the four metrics for the E5 experiment on the CelebA dataset on 400 images}
- {number: Figure 16, shows: workflow, parts: [E6], caption: Workflow of the explainable AI applied to the Anomaly Detection system of E6}
- {number: Figure 17, shows: maps, parts: [E6], caption: Selected examples in the Anomaly Detection system for experiment E6}
- {number: Figure 18, shows: scores, parts: [E6], caption: Results for the 4 metrics for the experiments E6 on 280 images}
- {number: Figure 19, shows: maps, parts: [E7], caption: Saliency maps from selected instances in the E7 experiment (with ViT-Base 16)}
- {number: Figure 20, shows: scores, parts: [E7], caption: Results for the 4 metrics for the experiments E7 on 593 images}
- {number: Figure 21, shows: questionnaire, parts: [E8], caption: Sample structure of the questionnaire given to the 20 human subjects}
- {number: Figure 22, shows: rankings, parts: [E8], caption: Distribution of the rankings across the four methods given by the 20 user subjects}
- {number: Table 2, shows: anova, parts: *all, caption: One-way ANOVA summary of all four metrics across the seven experiments}
- {number: Figure 23, shows: convergence, parts: [convergence], caption: Results for convergence analysis}
