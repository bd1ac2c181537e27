"""Noticing that a column which would be ignored says that a file's rows are of several kinds."""

import re
import shlex
from collections.abc import Iterable, Mapping
from enum import Enum, auto

from common.spelling import key
from intake.batch import Batch
from intake.checking.problems import MixedRows
from intake.options import joined
from intake.reading.synonyms import VALUES

# A column with more values than this names things, and not kinds of row.
MOST_VALUES = 30
_SAMPLE_ROWS = 500


class Says(Enum):
    CANCELLED = auto()
    REJECTED = auto()
    OFF_BOOK = auto()
    TRADE = auto()
    ORDER = auto()
    QUOTE = auto()


# The first that fits counts: CANCEL_TRADE is a cancellation.
_WORDS = {
    Says.CANCELLED: "cancel cancelled canceled cancellation canc cxl bust busted void voided reversal reversed delete "
    "deleted correction corrected amend amended amendment amnd storno storniert stornierung aufgehoben korrektur",
    Says.REJECTED: "reject rejected abgelehnt",
    Says.OFF_BOOK: "offtr offbook offmarket offexchange block blocktrade otc tes efp efs efrp negotiated",
    Says.TRADE: "trade trades trd fill filled execution executed exec match deal last geschaeft abschluss",
    Says.ORDER: "order orders enter add insert modify replace open received done auftrag",
    Says.QUOTE: "quote quotes bid ask offer bbo book depth settlement settle summary snapshot",
}
_FOREIGN = {
    "trades": {Says.CANCELLED, Says.REJECTED, Says.ORDER, Says.QUOTE},
    "quotes": {Says.TRADE, Says.ORDER},
    "orders": {Says.REJECTED},
}
_SIDES = {"buy", "sell", *VALUES["buy"], *VALUES["sell"]}
_OWN = {"trades": Says.TRADE, "quotes": Says.QUOTE}
_TELLING_HEADER = re.compile("typ|kind|record|event|action|status|state|msg|message|categ|cancel|bust|storn|satzart")
# A reference whose source is a quote, or a broker whose name has "Trade" in it, says nothing of the row.
_DESCRIBING_HEADER = re.compile("(reference|price)source|(broker|member|firm|security|company)name")
_ROW_TYPE_HEADER = re.compile(
    "(record|rec|message|msg|event|tick|update|row|entry|mdentry)(type|kind)|satzart"
    "|(md)?(update)?action|updactn|acaoatualizacao"
)
_CANCELLED_HEADER = re.compile("(is|trade)?(cancel+ed|cancel|cancellation|busted|bust|storno|storniert)(flag|ind.*)?")


def says(value: str) -> Says | None:
    words = [key(word) for word in re.findall(r"[A-ZÄÖÜ]+(?![a-zäöü])|[A-ZÄÖÜ]?[a-zäöü]+", value)]
    # "Immediate or cancel" and "good till cancelled" say how an order was meant, not what became of a row.
    if len(words) > 3 or {"or", "till", "til", "until", "not"}.intersection(words):
        return None
    named = {*words, key(value)}
    return next((meaning for meaning, known in _WORDS.items() if named.intersection(known.split())), None)


def cancels_a_trade(value: str) -> bool:
    """Not an amendment, which is no cancellation, nor a deletion, which is said of orders."""
    return says(value) is Says.CANCELLED and bool(re.search("canc|cxl|bust|void|revers|storn|aufgehoben", key(value)))


def telling_columns(batch: Batch, settled: Iterable[int]) -> list[int]:
    """The ignored columns that may name kinds of row, by their header or their first values."""
    table = batch.table
    if batch.load.kind not in _FOREIGN or table.kind:
        return []
    ignored = sorted(set(range(len(table.header))) - batch.matching.used - set(settled))
    ignored = [at for at in ignored if not _DESCRIBING_HEADER.search(key(table.header[at]))]
    if not ignored:
        return []
    sample = batch.space.tuples(
        f"SELECT {', '.join(f'c{at}' for at in ignored)} FROM {table.relation} LIMIT {_SAMPLE_ROWS}"
    )
    seen = {at: set(cells) - {None} for at, cells in zip(ignored, zip(*sample, strict=True), strict=False)}
    return [
        at
        for at, values in seen.items()
        if len(values) <= MOST_VALUES and (_tells(key(table.header[at])) or any(map(says, values)))
    ]


def ask_if_mixed(kind: str, column: str, counts: Mapping[str, int]) -> list[str]:
    """Raises the question, or returns what is only worth a warning."""
    foreign = _foreign(kind, column, counts)
    off_book = [value for value in counts if kind == "trades" and says(value) is Says.OFF_BOOK]
    if foreign is None:
        return [
            f"Warning: {counts[value]:,} rows have “{value}” in the ignored column “{column}”, and were screened as "
            f"trades in the order book. If they are not, withdraw this load, and give "
            f"{_read_as('origin', column, value, 'off_book')}."
            for value in off_book
        ]
    own = [value for value in counts if value not in (*foreign, *off_book)] if foreign else []
    own = [value for value in own if says(value) is _OWN.get(kind)] or own
    listed = ", ".join(f"{value or '(empty)'} ({size:,})" for value, size in counts.items())
    ways = [f"Choose the {kind} with --where {shlex.quote(f'{column}=' + (joined(own) if own else 'VALUE'))}."]
    if cancelling := [value for value in foreign if cancels_a_trade(value)]:
        ways.append(
            "If a row cancels an earlier trade by its id, keep it too, and give "
            f"{_read_as('record', column, cancelling[0], 'cancellation')}."
        )
    elif kind == "trades" and not foreign:
        ways.append(f"If a value marks cancellations, give {_read_as('record', column, 'VALUE', 'cancellation')}.")
    if off_book:
        ways.append("Load trades off the book apart, with --where and --set origin=off_book.")
    raise MixedRows(
        f"The column “{column}” would be ignored, but says that not all rows are {kind}: {listed}. {' '.join(ways)} "
        f"If all rows are {kind}, give --where {shlex.quote(f'{column}=*')}.",
        column=column,
        counts=dict(counts),
        likely=own,
    )


def _foreign(kind: str, column: str, counts: Mapping[str, int]) -> list[str] | None:
    """The values of rows that are something else. Empty where there are such, but which is not known."""
    meanings = {value: says(value) for value in counts}
    foreign = [value for value, meaning in meanings.items() if meaning in _FOREIGN[kind]]
    # "Bid" or "limit order" can describe a trade. It is another kind of row only where some are called trades.
    is_plain = kind != "quotes" and any(meanings[value] in (Says.CANCELLED, Says.REJECTED) for value in foreign)
    if foreign and (is_plain or _OWN.get(kind) in meanings.values()):
        return foreign
    if kind == "orders":
        return None
    name, filled = key(column), [value for value in counts if value]
    if _CANCELLED_HEADER.fullmatch(name) and (marked := [each for each in filled if key(each) not in VALUES["false"]]):
        return marked
    if _TELLING_HEADER.search(name) and {"T", "Q"} <= set(counts):
        return [value for value in counts if value != ("T" if kind == "trades" else "Q")]
    is_understood = all(meanings[each] or key(each) in _SIDES for each in filled)
    # Two numbers are likely to be buy and sell.
    is_numbered = name == "type" and len(filled) > 2 and all(map(str.isdigit, filled))
    names_kinds = _ROW_TYPE_HEADER.fullmatch(name) and len(filled) > 1 and (foreign or not is_understood)
    return foreign if names_kinds or is_numbered else None


def _tells(header: str) -> bool:
    return bool(_TELLING_HEADER.search(header) or _ROW_TYPE_HEADER.fullmatch(header))


def _read_as(ours: str, theirs: str, value: str, meaning: str) -> str:
    return shlex.join(["--map", f"{ours}={theirs}", "--translate", f"{ours}:{value}={meaning}"])
