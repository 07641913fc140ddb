"""The step in a Celery worker that runs the recovery, and that notices when the worker itself is stuck."""

from typing import Any

import redis
from celery import bootsteps
from celery.worker import state

from webapp.jobs import broker
from workers import recovery


class Patrol(bootsteps.StartStopStep):
    """Runs on the worker's own event loop, while it is connected to the broker.

    A thread would do, but the worker forks, and a child must not inherit a lock or a database connection.
    """

    requires = ("celery.worker.consumer.tasks:Tasks",)
    entry: Any = None
    idle_at_count: int | None = None

    def start(self, parent: Any) -> None:
        self.idle_at_count, self.watch = None, recovery.Watch()
        recovery.patrol(self.watch, parent.hostname, parent.pool.num_processes)
        self.entry = parent.timer.call_repeatedly(recovery.PATROL_SECONDS, self.tick, (parent,))

    def stop(self, parent: Any) -> None:
        if self.entry:
            self.entry.cancel()
            self.entry = None
        if state.should_stop is not None:
            recovery.give_notice(parent.hostname)

    def shutdown(self, parent: Any) -> None:
        self.stop(parent)

    def tick(self, consumer: Any) -> None:
        recovery.patrol(self.watch, consumer.hostname, consumer.pool.num_processes)
        if self._is_stuck(consumer.pool.num_processes):
            # Celery answers a connection error on its loop by connecting afresh.
            raise redis.ConnectionError("Jobs are waiting, and this worker has room but gets none.")

    def _is_stuck(self, processes: int) -> bool:
        """If the broker dies during an acknowledgement, Celery counts that slot as taken for ever."""
        try:
            is_idle = len(state.reserved_requests) < processes and broker.waiting_messages() > 0
        except broker.BROKER_ERRORS:
            is_idle = False
        before, self.idle_at_count = self.idle_at_count, state.all_total_count[0] if is_idle else None
        return is_idle and before == self.idle_at_count
