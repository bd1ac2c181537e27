from compliance.day import Check, Day, Findings, of
from rulebook.checks import volatility
from rulebook.strategies import FIRST_EDITION


def _run(day: Day) -> Findings:
    parameters = day.parameters
    corridor = volatility.Corridor(
        day.span("corridor_seconds"), parameters["corridor"], parameters.get("corridor_percent")
    )
    halts = {pk: volatility.interruptions(changes) for pk, changes in day.changes.items()}
    everywhere = sorted({halt for own in halts.values() for halt in own}, key=lambda halt: halt.starts_at)
    whole_product = parameters.get("interruption_scope") == volatility.Scope.PRODUCT
    for pk in sorted({*day.traded, *halts}):
        trades, own = day.executions(pk), halts.get(pk, [])
        # The corridor is set for the product's outrights. A spread's price is of another size.
        if not day.instruments[pk].is_strategy:
            yield from of(pk, volatility.check_prices(trades, day.changes[pk], corridor))
        yield from of(pk, volatility.check_course(trades, day.changes[pk], everywhere if whole_product else own))
        if own and "orders" not in day.feeds:
            day.lacks("orders, to see what an interruption deleted")
        elif own:
            events = day.events(pk)
            for halt in own:
                yield from of(pk, volatility.check_orders(events, halt))


CHECK = Check(
    "volatility_interruption",
    "No. 1.5",
    "Volatility interruption",
    FIRST_EDITION,
    ["trades", "phases"],
    ["corridor", "corridor_seconds"],
    _run,
)
