"""Noticing that a file names its contracts by several columns, such as symbol, expiry and strike.

Read by the symbol alone, all expiries would be one instrument, and each would be screened against the others.
"""

import shlex
from collections.abc import Iterable, Mapping

from common.bulk.relation import Relation
from common.spelling import key
from intake.batch import Batch
from intake.checking.problems import MergedContracts
from intake.reading.matching import JOINED
from intake.reading.synonyms import HEADERS

# Not orders, whose expiry is the end of their validity.
_KINDS = {"trades", "quotes", "references", "volatilities", "settlements"}
_TERMS = {
    *("expiry", "strike", "putcall", *HEADERS["expiry"], *HEADERS["strike"], *HEADERS["put_call"]),
    *("expirydt", "expirymonth", "maturitydate", "maturitymonthyear", "contractmonth", "contractdate", "contractyear"),
    *("deliverydate", "deliverymonth", "contractdeliverydate", "strikepr", "optiontype", "optiontyp", "putorcall"),
    *("verfallsmonat", "verfallmonat", "liefermonat"),
}


def ignored_terms(batch: Batch, settled: Iterable[int]) -> list[int]:
    if batch.load.kind not in _KINDS or batch.table.kind:
        return []
    taken = {*batch.matching.used, *settled}
    return [at for at, name in enumerate(batch.table.header) if at not in taken and key(name) in _TERMS]


def ask_if_merged(batch: Batch, rows: Relation, terms: Mapping[int, str]) -> None:
    """`rows` has `instrument` and, under the names in `terms`, the file's columns at those positions."""
    header, matching = batch.table.header, batch.matching
    for at, column in terms.items():
        several = f"SELECT instrument FROM {rows} GROUP BY 1 HAVING count(DISTINCT trim({column})) > 1 ORDER BY 1"
        if code := batch.space.scalar(f"{several} LIMIT 1"):
            parts = JOINED.join(header[each] for each in (*matching.parts_of("instrument"), *terms))
            raise MergedContracts(
                f"“{code}” has several values in the ignored column “{header[at]}”, so different contracts would be "
                f"screened as one. Name the instrument by all its columns, with --map "
                f"{shlex.quote(f'instrument={parts}')}, and with no --set instrument. If they are one contract, give "
                f"--where {shlex.quote(f'{header[at]}=*')}.",
                column=header[at],
                parts=parts,
            )
