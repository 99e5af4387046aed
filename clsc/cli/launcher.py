"""A Hydra launcher that runs a sweep's jobs on dask workers, or here."""

from collections.abc import Sequence
from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from clsc.cluster import spread


class ClusterLauncher(Launcher):
    """A job's value comes back to the callback `on_job_end`, so workers need no shared disk."""

    def __init__(self, cluster: str | None = None) -> None:
        self.cluster = None if cluster == "none" else cluster  # Hydra passes `none` on as text

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.context, self.task, self.config = hydra_context, task_function, config

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        configs = [self.context.config_loader.load_sweep_config(self.config, list(own)) for own in job_overrides]
        returns = [JobReturn(own, config) for own, config in zip(job_overrides, configs, strict=True)]
        for at, (status, value) in spread(_run, self.task, configs, self.cluster):
            returns[at].status, returns[at].return_value = status, value
            self.context.callbacks.on_job_end(config=configs[at], job_return=returns[at])
        return returns


def _run(task: TaskFunction, config: DictConfig) -> tuple[JobStatus, Any]:
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    try:
        return JobStatus.COMPLETED, task(own)
    except Exception as error:  # Hydra raises it when the job's value is asked for, and the other jobs go on
        return JobStatus.FAILED, error
