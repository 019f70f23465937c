"""Remember the steps of Hydra's composing that hundreds of tests would repeat. They are a third of the suite's time.

Each step is remembered by all that decides it, so a test composes what it would have without this. Commands that tests
start in a process of their own use Hydra as it is.
"""

import functools
import pickle
from pathlib import Path

import omegaconf._utils
import omegaconf.base
from hydra._internal import defaults_list
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.core_plugins.importlib_resources_config_source import ImportlibResourcesConfigSource

from bench.base.environment import CONF


def _remember(owner, name, key_of):
    """Each caller gets a copy of its own, since Hydra goes on to change it. A key of None is not remembered."""
    step, results = getattr(owner, name), {}

    def remembering(*arguments, **options):
        if (key := key_of(*arguments, **options)) is None:
            return step(*arguments, **options)
        if key not in results:
            results[key] = pickle.dumps(step(*arguments, **options))
        return pickle.loads(results[key])  # several times quicker than a deep copy

    setattr(owner, name, remembering)


def _built_in_file(source, config_path):
    is_built_in = Path(source.path) == CONF or source.path == "hydra.conf"
    return (source.provider, source.path, config_path) if is_built_in else None


def _contents(loader, defaults, repo):
    files = (repo.load_config(default.config_path) for default in defaults)
    contents = [file and (file.header, file.config) for file in files]
    return repr([[vars(default) for default in defaults], contents])


def _choices(overrides, defaults, self_added):
    return repr([overrides.known_choices, [vars(default) for default in defaults], self_added])


def install():
    _remember(defaults_list, "_create_interpolation_map", _choices)
    _remember(FileConfigSource, "load_config", _built_in_file)
    _remember(ImportlibResourcesConfigSource, "load_config", _built_in_file)
    _remember(ConfigLoaderImpl, "_compose_config_from_defaults_list", _contents)
    omegaconf.base.parse = omegaconf._utils.parse = functools.cache(omegaconf.base.parse)  # of each ${...}
