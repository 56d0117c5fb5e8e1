"""Process pools and a real local Dask cluster: the same results, even if a worker dies."""

import os
import signal
from pathlib import Path

import pytest
from trainers.toy import TOY

from tfsig_agents.trainers import train
from tfsig_agents.workers import WorkerError, Workers
from tfsig_gym.errors import TFSigError


def square_or_die_once(item):
    number, marker = item
    if number == 3 and not Path(marker).exists():
        Path(marker).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return number**2


def test_a_pool_keeps_order_survives_a_death_and_passes_errors_on(tmp_path):
    with Workers(2) as workers:
        items = [(n, tmp_path / "died") for n in range(6)]
        assert workers.map(square_or_die_once, items) == [0, 1, 4, 9, 16, 25]
        assert (tmp_path / "died").exists()
        with pytest.raises(ValueError, match="invalid literal"):
            workers.map(int, ["1", "one"])
        with pytest.raises(WorkerError, match="died 3 times"):
            workers.map(os._exit, [1])


@pytest.mark.parametrize("arguments", [{"jobs": 0}, {"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}])
def test_faulty_arguments(arguments):
    with pytest.raises(TFSigError, match="jobs"):
        Workers(**arguments)


def test_training_is_the_same_on_a_pool():
    alone, pooled = (train(TOY, "stepwise-ga", budget=800, jobs=jobs) for jobs in (1, 2))
    assert (pooled.policy, pooled.cost) == (alone.policy, alone.cost)


def test_training_is_the_same_on_a_cluster_that_loses_a_worker():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",  # health checks are served even with no dashboard
        scheduler_kwargs={"dashboard": False},
    )
    with cluster:
        killed = []

        def kill_a_worker(point):
            if point.episodes > 200 and not killed:
                killed.append(cluster.workers[0].pid)
                os.kill(killed[0], signal.SIGKILL)

        address = cluster.scheduler_address
        shared = train(TOY, "cma-es", budget=800, scheduler=address, progress=kill_a_worker)
    alone = train(TOY, "cma-es", budget=800)
    assert killed
    assert (shared.policy, shared.cost) == (alone.policy, alone.cost)
