"""The Celery application."""

import logging
from typing import Any

from celery import Celery, Task, signals
from django.conf import settings

from webapp.jobs import broker
from workers import execution, kernels, limits, recovery
from workers.patrol import Patrol

app = Celery("kalmanac", broker=settings.BROKER_URL)
app.conf.update(
    task_default_queue=broker.QUEUE,
    task_ignore_result=True,
    accept_content=["json"],
    # Together these keep a busy process from holding a message that an idle one could take.
    task_acks_late=True,
    worker_prefetch_multiplier=1,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    # A running job answers to the database, so it goes on when the broker is lost.
    worker_cancel_long_running_tasks_on_connection_loss=False,
    worker_enable_remote_control=False,
    worker_lost_wait=1,
    worker_redirect_stdouts=False,
)


@app.task(name=broker.TAKE_TURN, bind=True)
def take_turn(task: "Task[Any, Any]") -> None:
    execution.take_turn(str(task.request.hostname))


app.steps["consumer"].add(Patrol)


@signals.worker_process_init.connect
def _compile_in_background(**kwargs: Any) -> None:
    limits.confine_this_process()
    kernels.warm_all_in_background()


@signals.worker_shutdown.connect
def _sign_off(sender: Any, **kwargs: Any) -> None:
    recovery.sign_off(sender.hostname)


@signals.setup_logging.connect
def _keep_djangos_logging(**kwargs: Any) -> None:
    """Celery replaces the logging configuration unless this signal has a receiver."""
    logging.captureWarnings(True)
