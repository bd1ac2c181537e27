"""Other names for columns and choices, in English and German, written as `spelling.key` leaves them."""


def _sets(**names: str) -> dict[str, set[str]]:
    return {name: set(others.split()) for name, others in names.items()}


HEADERS = _sets(
    trade_id="tradeno tradenumber tradenr tradereference execid executionid transactionid dealid "
    "geschaeftsnummer geschaeftsnr geschaeftsid abschlussnummer handelsid",
    time="timestamp datetime dateandtime tradetime transacttime executiontime eventtime "
    "zeit uhrzeit zeitpunkt zeitstempel handelszeit datumzeit datumuhrzeit",
    date="day tradedate tradingdate tradingday businessdate datum tag handelstag handelsdatum",
    instrument="symbol sym ticker contract series security instrumentcode instrumentid kontrakt serie wertpapier",
    product="productcode productid produkt produktcode",
    participant="member memberid firm participantid teilnehmer handelsteilnehmer boersenteilnehmer mitglied",
    price="px tradeprice lastpx preis kurs handelspreis",
    quantity="qty size volume lots contracts lastqty menge anzahl stueck stueckzahl volumen kontrakte",
    buyer="buyerid buymember buyingmember kaeufer kaufer",
    seller="sellerid sellmember sellingmember verkaeufer verkaufer",
    buy_order="buyorderid buyerorder kauforder kaufauftrag",
    sell_order="sellorderid sellerorder verkaufsorder verkaufsauftrag",
    order_id="order orderno ordernumber auftrag auftragsnummer ordernummer",
    phase="tradingphase handelsphase",
    origin="herkunft",
    action="event eventtype orderaction aktion ereignis",
    reason="grund",
    side="buysell seite",
    bid="bidprice bidpx geld geldkurs",
    ask="askprice askpx offer ofr brief briefkurs",
    name="bezeichnung firma",
    role="rolle",
    clearing_member="clearer clearingmitglied",
    type="typ",
    kind="art",
    currency="ccy waehrung wahrung",
    contract_value="multiplier pointvalue kontraktwert multiplikator",
    tick="ticksize tickgroesse",
    opens="open opening handelsbeginn",
    closes="close closing handelsende",
    timezone="zone tz zeitzone",
    calendar="kalender",
    expiry="expiration expirydate expirationdate maturity verfall verfallstag faelligkeit",
    strike="strikeprice exerciseprice basispreis ausuebungspreis",
    put_call="callput right optionstyp",
    underlying="basiswert",
    ratio="verhaeltnis",
    valid_from="effectivefrom effectivedate gueltigab gultigab",
    price_from="abpreis preisab",
    absolute="absolut",
    percent="pct percentage prozent",
    starts_at="start from beginn von",
    ends_at="end until to ende bis",
    per_eur="rate fxrate exchangerate wechselkurs kurs",
    volatility="vol impliedvolatility volatilitaet",
    rate="interestrate zins zinssatz",
)

VALUES = _sets(
    true="true t yes y 1 ja j wahr",
    false="false f no n 0 nein falsch",
    buy="b bid bought buyer kauf",
    sell="s ask offer sold seller verkauf",
    P="put",
    C="call",
    future="futures fut",
    option="options opt",
    continuous="continuoustrading fortlaufend fortlaufenderhandel",
    opening_auction="eroeffnungsauktion",
    volatility_auction="volatilitaetsauktion",
    closing_auction="schlussauktion",
    book="orderbook onbook orderbuch",
    off_book="tes block blocktrade",
    add="new entry added create created insert inserted enter entered submit submitted place placed neworder addorder "
    "neu eingabe einstellung",
    modify="change changed modified modification replace replaced cancelreplace amend amended amendment update updated "
    "modifyorder aenderung geaendert",
    delete="cancel cancelled canceled cancellation deleted deletion remove removed cancelorder deleteorder "
    "loeschung geloescht streichung",
    fill="execution execute executed filled partialfill partiallyfilled trade traded match matched "
    "ausfuehrung teilausfuehrung ausgefuehrt",
    trade="trades fill execution executed geschaeft abschluss",
    cancellation="cancel cancelled canceled canceltrade tradecancel bust busted storno aufhebung",
    participant="teilnehmer",
    exchange="boerse",
    day="daily tag",
    month="monthly monat",
    A="agent a1 a2 a3 a4 a5 a6 a7 a8 a9",
    M="marketmaker m1 m2",
)
VALUES["P"] |= {"proprietary", "p1", "p2"}
