"""bench.evaluate takes datasets, loaders and networks as their own libraries make them."""

import io
from collections import OrderedDict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
import torchvision
from PIL import Image
from pytorch_grad_cam import GradCAM
from pytorch_grad_cam.utils.model_targets import ClassifierOutputTarget
from torch import nn
from torch.utils import data
from torchvision import transforms

import bench
from methods.randomness import seeded

IMAGES = np.random.default_rng(0).integers(0, 256, (20, 32, 32, 3), np.uint8)
SQUARE = np.pad(np.ones((12, 12), bool), ((4, 16), (4, 16)))
IMAGENET = transforms.Normalize((0.485, 0.456, 0.406), (0.229, 0.224, 0.225))


def network(classes=2):
    with seeded(0):
        body = nn.Sequential(nn.Conv2d(3, 4, 3, 2, 1), nn.ReLU())
        layers = OrderedDict(body=body, pool=nn.AdaptiveAvgPool2d(1), flat=nn.Flatten(), head=nn.Linear(4, classes))
    model = nn.Sequential(layers).eval()
    model.pretrained_cfg = {"mean": IMAGENET.mean, "std": IMAGENET.std}
    return model


def run(images, model=None, methods=("centre",), **settings):
    quick = {"budgets": [4], "curve_points": 3, "engine": "torch", "figures": False, "out": "out", "target": "label"}
    bench.evaluate(model or network(), images, methods=methods, **quick | settings)
    return bench.load("out")


def tensor(index):
    return transforms.ToTensor()(IMAGES[index])


def image_folder(*steps):
    for index, name in enumerate(("cat", "cat", "dog", "dog")):
        Path("pets", name).mkdir(parents=True, exist_ok=True)
        Image.fromarray(IMAGES[index]).save(f"pets/{name}/{index}.png")
    return torchvision.datasets.ImageFolder("pets", transforms.Compose(steps))


def test_a_dataset_keeps_its_transform_and_its_classes_meet_the_models_by_name():
    dataset = image_folder(transforms.CenterCrop(24), transforms.ToTensor(), IMAGENET)
    result = run(dataset, classes=["dog", "cat"], methods={"Target": lambda game: np.full((24, 24), game.target)})
    np.testing.assert_array_equal(result.image(2), IMAGES[2, 4:28, 4:28])
    assert [result.map(sample, "Target")[0, 0] for sample in result.samples] == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"batch_size": 3, "shuffle": True, "drop_last": True}, ["0", "1", "2", "3"]),
        ({"sampler": data.SubsetRandomSampler([3, 1])}, ["1", "3"]),
        ({"batch_sampler": [[2], [0]]}, ["0", "2"]),
    ],
)
def test_a_loader_gives_the_samples_that_it_draws(options, expected):
    result = run(data.DataLoader(image_folder(transforms.ToTensor()), **options))
    assert result.samples == expected
    np.testing.assert_array_equal(result.image(expected[1]), IMAGES[int(expected[1])])


def test_a_loader_whose_dataset_makes_the_batches():
    dataset = data.TensorDataset(torch.stack([tensor(index) for index in range(4)]), torch.tensor([0, 1, 1, 0]))
    result = run(data.DataLoader(dataset, batch_size=None, sampler=data.BatchSampler([3, 0, 2], 2, False)))
    assert result.samples == ["0", "2", "3"]
    np.testing.assert_array_equal(result.image(2), IMAGES[2])


def test_a_picture_under_an_unusual_key_is_not_passed_over():
    samples = data.Subset([{"image": tensor(0), "label": 0, "lesion": SQUARE, "path": "a.png"}], [0])
    with pytest.raises(ValueError, match=r"lesion.*masks="):
        run(samples)
    np.testing.assert_array_equal(run(samples, masks="lesion").truth(0), SQUARE)


def test_a_tables_cells_hold_files():
    def cell(array):
        Image.fromarray(array).save(content := io.BytesIO(), "png")
        return {"bytes": content.getvalue(), "path": None}

    table = pd.DataFrame({"image": [cell(IMAGES[0])], "mask": [cell(SQUARE)]})
    result = run(table["image"], masks=table["mask"], target=0)
    np.testing.assert_equal((result.image(0), result.truth(0)), (IMAGES[0], SQUARE))
    with pytest.raises(ValueError, match="Give its columns"):
        run(table)


def test_a_loaders_own_collate_prepares_the_images():
    def collate(batch):
        images = [transforms.ToTensor()(image).flip(2) for image, _ in batch]
        return {"pixel_values": torch.stack(images), "labels": torch.tensor([label for _, label in batch])}

    result = run(data.DataLoader(image_folder(), batch_size=2, collate_fn=collate))
    np.testing.assert_array_equal(result.image(3), IMAGES[3, :, ::-1])


def test_a_dataset_is_read_one_sample_at_a_time_and_a_bad_one_fails_alone():
    predicted = network()(IMAGENET(torch.stack([tensor(index) for index in range(20)]))).argmax(1).tolist()

    class Many(data.Dataset):
        reads = 0

        def __len__(self):
            return 10_000

        def __getitem__(self, index):
            self.reads += 1
            if index % 2 == 0:
                raise OSError("cut off")
            return tensor(index % 20), (predicted[index % 20], Image.fromarray(SQUARE))

    result = run(dataset := Many(), limit=2)
    scored = list(result.scores.query("status == 'ok'")["sample"])
    assert ([int(name) % 2 for name in scored], dataset.reads < 200) == ([1, 1], True)
    np.testing.assert_array_equal(result.truth(scored[1]), SQUARE)
    assert "cut off" in Path("out/failures.csv").read_text(encoding="utf-8")


def test_rows_of_zeros_and_ones_are_several_labels():
    dataset = data.TensorDataset(torch.stack([tensor(0), tensor(1)]), torch.tensor([[1.0, 0, 1], [0, 1, 0]]))
    assert run(dataset, network(3), kind="multi_label").samples == ["0:0", "0:2", "1"]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: image_folder(transforms.RandomCrop(8), transforms.ToTensor()), "another image each time"),
        (lambda: data.DataLoader(range(999), sampler=data.RandomSampler(range(999), num_samples=9)), "each pass"),
    ],
)
def test_random_data_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        run(make())


@pytest.mark.parametrize(
    ("normalise", "resize", "is_doubted"),
    [
        (IMAGENET, False, False),
        (IMAGENET, True, False),
        (transforms.Normalize(0.5, 0.5), False, True),
        (transforms.Normalize(0.5, 0.5), True, True),
        (transforms.Normalize((0.481, 0.458, 0.408), (0.269, 0.261, 0.276)), False, True),  # CLIP's
    ],
)
def test_another_normalisation_than_the_networks_is_refused(normalise, resize, is_doubted):
    image = transforms.Resize(31)(tensor(0)) if resize else tensor(0)
    told = {"mean": normalise.mean, "std": normalise.std} if is_doubted else {}
    if is_doubted:
        with pytest.raises(ValueError, match="Give the mean= and std= of your transform"):
            run([normalise(image)], target=0)
    shown = run([normalise(image)], target=0, **told).image(0)
    np.testing.assert_allclose(shown, 255 * image.permute(1, 2, 0), atol=0.51)


@pytest.mark.parametrize("ids", [SQUARE * 1, SQUARE * 8 + np.eye(32, k=20) * 255, SQUARE * 255])
def test_a_mask_that_went_through_totensor(ids):
    mask = transforms.ToTensor()(Image.fromarray(ids.astype(np.uint8)))
    np.testing.assert_array_equal(run([tensor(0)], masks=[mask], target=0).truth(0), SQUARE)


def test_a_faint_mask_is_refused():
    with pytest.raises(ValueError, match="PILToTensor"):
        run([tensor(0)], masks=[SQUARE * 0.0123], target=0)


def test_a_metric_beside_the_network_and_another_tools_hooks_change_no_map():
    class Metric(nn.Module):
        is_differentiable = False  # as torchmetrics declares it

    class Task(nn.Module):
        def __init__(self):
            super().__init__()
            self.net, self.accuracy = network(), Metric()

        def forward(self, images):
            return self.net(images)

    task = Task()
    cam = GradCAM(task, [task.net.body])  # never released, as in most notebooks
    expected = cam(tensor(0)[None], [ClassifierOutputTarget(1)])[0]
    task.net.head.register_full_backward_hook(lambda module, given, _: (-given[0],))
    result = run([tensor(0)], task, ["gradcam", "lrp"], mean=0, std=1, target=1)
    assert list(result.scores.status) == ["ok", "ok"]
    np.testing.assert_allclose(result.map(0, "GradCAM"), expected, atol=1e-4)
    assert (len(task.net.body._forward_hooks), len(cam.activations_and_grads.activations)) == (2, 1)


def test_a_copy_keeps_the_networks_own_hooks_alone():
    from bench.networks.wrappers import copy_of

    model = network()
    cam = GradCAM(model, [model.body])
    model.body.register_forward_hook(lambda module, inputs, output: output * 2)
    copied = copy_of(model)
    assert (len(cam.model.body._forward_hooks), len(copied.body._forward_hooks)) == (3, 1)
    torch.testing.assert_close(copied(tensor(0)[None]), model(tensor(0)[None]))


def test_a_kind_of_network_that_cannot_be_explained_is_refused_by_name():
    import transformers

    config = transformers.ViTConfig(
        hidden_size=8, num_hidden_layers=1, num_attention_heads=1, intermediate_size=8, image_size=32
    )
    for model, words in (
        (transformers.ViTModel(config), "ViTModel is a network with no head"),
        (transformers.ViTForMaskedImageModeling(config), "a network for MaskedImageModeling"),
    ):
        with pytest.raises(ValueError, match=words):
            run([tensor(0)], model, target=0)
    result = run([tensor(0)], transformers.ViTModel(config), output="pooler_output", target=0, mean=0, std=1)
    assert list(result.scores.status) == ["ok"]


@pytest.mark.slow
def test_a_yolo_with_no_checkpoint_needs_its_size():
    from ultralytics.nn.tasks import PoseModel

    with pytest.raises(ValueError, match="long_side="):
        run([IMAGES[0]], PoseModel("yolo11n-pose.yaml", verbose=False), target=0)
