"""Dask's dashboard, which is loaded when someone first opens it. Most runs never need Bokeh."""

from typing import Any

from distributed import Scheduler
from tornado.web import Application


class _FirstVisit(Application):
    """Is asked for the pages that the scheduler lacks, and puts the dashboard next in line."""

    def __init__(self, scheduler: Scheduler) -> None:
        super().__init__()
        self._scheduler: Scheduler | None = scheduler

    def find_handler(self, *arguments: Any, **options: Any) -> Any:
        if (scheduler := self._scheduler) is not None:
            from distributed.dashboard.scheduler import connect

            connect(scheduler.http_application, scheduler.http_server, scheduler)
            self._scheduler = None
        return super().find_handler(*arguments, **options)


def offer_dashboard(scheduler: Scheduler) -> None:
    """Give a dashboard to a scheduler of this process that was started without one."""
    scheduler.http_application.add_application(_FirstVisit(scheduler))
