"""Work on stored data that a migration cannot do, since it needs today's screening. The migration marks it as due."""

from datetime import date, datetime

from common.locks import Lock
from intake.storing import trading_days
from market import sessions
from market.backlog import Job
from mistrades import stakes
from surveillance import upgrading


def _upgrade(product_id: int, _: list[date], now: datetime) -> None:
    if sessions.overnight_products().filter(pk=product_id).exists():
        trading_days.realign(product_id, now, may_rename=True)
    upgrading.upgrade(product_id, now)
    stakes.state_where_missing(product_id)


JOB = Job(Lock.UPGRADE, _upgrade, title="Upgrading the stored data")
