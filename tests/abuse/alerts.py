"""Abuse alerts told by hand, for tests of what shows them."""

from decimal import Decimal

from accounts.models import Participant
from market.models import Instrument
from rulebook.abuse import evidence
from rulebook.abuse.catalogue import PATTERNS
from rulebook.abuse.episodes import Episode, Part
from rulebook.abuse.patterns import Unit
from surveillance.models import Alert
from tests.helpers import NOW


def abuse_alert(code, instrument, firms, instances, *, sentence="It happened.", strongest=0, **fields):
    instrument = Instrument.objects.get(code=instrument)
    parts = [Part("Size shown", Decimal(1261), Decimal("4.5"), Unit.CONTRACTS, 0.5, "the usual order")]
    episode = Episode(code, firms, f"{code} by {' and '.join(firms)}", [sentence], instances, parts, strongest)
    day = instrument.product.trading_date(episode.starts_at)
    return Alert.objects.create(
        code=code,
        key=f"{instrument.pk}:{day}:{firms[0] if firms else ''}",
        occurred_at=episode.starts_at,
        last_at=episode.ends_at,
        trading_date=day,
        product=instrument.product,
        instrument=instrument,
        participant=Participant.objects.get(code=firms[0]) if firms else None,
        summary=episode.summary,
        evidence=evidence.stored(episode, PATTERNS[code].limits()),
        score=episode.score,
        raised_at=NOW,
        **fields,
    )
