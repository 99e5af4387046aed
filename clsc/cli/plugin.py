"""Offers the launcher to any Hydra application, as `hydra/launcher=clsc`.

The wheel installs this file as hydra_plugins/clsc_launcher.py: Hydra loads only classes defined in that namespace.
"""

from hydra.core.config_store import ConfigStore

from clsc.cli import launcher


class DaskLauncher(launcher.ClusterLauncher):
    pass


ConfigStore.instance().store(
    group="hydra/launcher",
    name="clsc",
    node={"_target_": "hydra_plugins.clsc_launcher.DaskLauncher", "cluster": "local"},
    provider="clsc",
)
